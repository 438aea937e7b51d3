// A client from the soap package calls a service that wants an issued token and encrypts its replies.
import fastify from 'fastify';
import soap from 'soap';
import { ClientCredentials, IssuedSecurityTokenProvider, vocabulary, ws2007FederationHttpBinding } from 'wstrust';
import { addBehaviors } from 'wstrust/node-soap';
import { soapService } from 'wstrust/service';
import { startTestSts } from 'wstrust/testing';

const sts = await startTestSts();
const namespace = 'urn:example:stock';
const stock = vocabulary(namespace);
const binding = ws2007FederationHttpBinding();

const app = fastify();
await app.register(soapService, {
  endpoints: [{ path: '/stock', binding }],
  credentials: { serviceCertificate: sts.serviceCertificate, trustedIssuers: sts.trustedIssuer, audience: namespace },
  operations: {
    [`${namespace}/Count`]: {
      input: { namespace, localName: 'Count' },
      output: { namespace, localName: 'CountResponse' },
      handler: (body, { caller }) =>
        stock('CountResponse', stock('answer', `12 ${body.child('item').text} for ${caller.name}`)),
    },
  },
});
const origin = await app.listen({ host: '127.0.0.1', port: 0 });

const credentials = new ClientCredentials({
  serviceCertificate: sts.serviceCertificate.certificate,
  issuedToken: new IssuedSecurityTokenProvider({
    issuerAddress: sts.issuerAddress,
    targetAddress: namespace,
    issuerChannelBehaviors: [new ClientCredentials({ userName: { userName: 'alice', password: 'alice-password' } })],
    tokenRequestParameters: { keyType: 'symmetric' },
  }),
});

const client = await soap.createClientAsync(`${origin}/stock?wsdl`);
const secured = addBehaviors(client, { binding, behaviors: [credentials] });

const [result] = await client.CountAsync({ item: 'bolts' });
console.log(result.answer);

await secured.close();
await Promise.all([app.close(), sts.close()]);
