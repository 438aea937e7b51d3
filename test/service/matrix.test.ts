import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  asymmetricBinding,
  ClientCredentials,
  SoapClient,
  symmetricBinding,
  transportBinding,
} from '../../src/index.js';
import { alice, ECHO, echoRequest, pki, providerFor, startEcho, startSts } from '../support/hosts.js';

const sts = await startSts();
afterAll(() => sts.close());

const issued = (keyType) => ({ issuedToken: providerFor(sts.issuerAddress, { keyType }) });
const CREDENTIALS = {
  userName: { userName: alice },
  certificate: { clientCertificate: pki.client },
  bearer: issued('bearer'),
  symmetric: issued('symmetric'),
  public: issued('public'),
};
const BUILDERS = { transport: transportBinding, symmetric: symmetricBinding, asymmetric: asymmetricBinding };
const ORDERS = ['SignBeforeEncrypt', 'SignBeforeEncryptAndEncryptSignature', 'EncryptBeforeSign'];
const SECRET = 'a confidential <body> & more';

const cells = Object.keys(BUILDERS).flatMap((protection) =>
  (protection === 'transport' ? [undefined] : ORDERS).flatMap((order) =>
    Object.keys(CREDENTIALS).flatMap((credential) =>
      [false, true].map((session) => ({ protection, order, credential, session })),
    ),
  ),
);

describe('our client and our service', () => {
  test.each(cells)(
    '$protection, $order, $credential, session: $session',
    async ({ protection, order, credential, session }) => {
      const binding = BUILDERS[protection]({
        establishSecurityContext: session,
        ...(order && { messageProtectionOrder: order }),
      });
      const service = await startEcho(binding);
      onTestFinished(service.close);
      const wire = [];
      const tap = {
        applyClientBehavior: (_, runtime) =>
          runtime.httpInspectors.push({
            afterReceive: (reply, request) => void wire.push(request.body, Buffer.from(reply.body).toString()),
          }),
      };
      const credentials = {
        ...(protection !== 'transport' && { serviceCertificate: pki.service.certificate }),
        ...(protection === 'asymmetric' && credential !== 'public' && { clientCertificate: pki.client }),
        ...CREDENTIALS[credential],
      };
      const client = new SoapClient({
        address: service.address,
        binding,
        behaviors: [new ClientCredentials(credentials), tap],
      });

      for (const text of [SECRET, 'again']) {
        const reply = await client.call(ECHO, echoRequest(text)).catch((error) => error);
        expect(service.errors).toEqual([]);
        expect(reply.content?.child('text').text ?? reply).toBe(text);
        expect(reply.content.child('caller').text).toMatch(credential === 'certificate' ? /CN=/ : /^alice$/);
      }
      await client.close();
      expect(service.errors).toEqual([]);
      // Two calls, and with a session one exchange to open it and one to cancel it.
      expect(wire.length / 2).toBe(session ? 4 : 2);

      const all = wire.join('');
      const inClear = protection === 'transport';
      expect(all.includes('confidential')).toBe(inClear);
      expect(all.includes(alice.password)).toBe(inClear && credential === 'userName');
      expect(all.includes('cm:bearer')).toBe(inClear && credential === 'bearer');
      expect(all.includes('BinarySecret')).toBe(inClear && session);
      expect(wire.at(-1).includes('SignatureValue')).toBe(!inClear && order !== 'SignBeforeEncryptAndEncryptSignature');
    },
  );
});
