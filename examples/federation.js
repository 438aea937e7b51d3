// A client, an STS and a service. The client learns all but its password from the service's WSDL.
import fastify from 'fastify';
import { clientFromWsdl, federationMetadata, vocabulary, ws2007FederationHttpBinding } from 'wstrust';
import { soapService } from 'wstrust/service';
import { startTestSts } from 'wstrust/testing';

const sts = await startTestSts();
const greeter = vocabulary('urn:example:greeter');
const audience = 'urn:example:greeter';

const issuedToken = { issuerAddress: sts.issuerAddress, issuerMetadataAddress: sts.mexUrl };
const app = fastify();
await app.register(soapService, {
  endpoints: [{ path: '/greeter', binding: ws2007FederationHttpBinding({ issuedToken }) }],
  credentials: {
    serviceCertificate: sts.serviceCertificate,
    trustedIssuers: federationMetadata(sts.metadataUrl),
    audience,
  },
  operations: { 'urn:example:greeter/Greet': (_body, { caller }) => greeter('Greeting', `Hello, ${caller.name}`) },
});
const origin = await app.listen({ host: '127.0.0.1', port: 0 });

const client = await clientFromWsdl(`${origin}/greeter?wsdl`, {
  credentials: { userName: { userName: 'alice', password: 'alice-password' } },
  allowedIssuers: [sts.issuerAddress],
  targetAddress: audience,
});
const reply = await client.call('urn:example:greeter/Greet', greeter('Greet'));
console.log(reply.content.text);

await client.close();
await Promise.all([app.close(), sts.close()]);
