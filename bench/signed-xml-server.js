// The usual way to issue a token in Node, as a yardstick: fastify, xmldom and xml-crypto, with no checks but the password.

import { createPrivateKey, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { DOMParser } from '@xmldom/xmldom';
import fastify from 'fastify';
import { SignedXml } from 'xml-crypto';

const privateKey = createPrivateKey(readFileSync('certs/sts.key'));
const publicCert = readFileSync('certs/sts.crt');
const C14N = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const claims = Array.from(
  { length: 8 },
  (_, n) => `<Attribute Name="urn:example:claim${n}"><AttributeValue>value ${n}</AttributeValue></Attribute>`,
);

function assertionFor(audience) {
  const now = new Date().toISOString();
  return (
    `<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_${randomUUID()}" IssueInstant="${now}" Version="2.0">` +
    '<Issuer>urn:example:sts</Issuer><Subject><NameID>alice</NameID>' +
    '<SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"/></Subject>' +
    `<Conditions NotBefore="${now}" NotOnOrAfter="${new Date(Date.now() + 3600_000).toISOString()}">` +
    `<AudienceRestriction><Audience>${encodeURI(audience)}</Audience></AudienceRestriction></Conditions>` +
    `<AttributeStatement>${claims.join('')}</AttributeStatement></Assertion>`
  );
}

const app = fastify();
app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body));
app.post('/STS', async ({ body }, reply) => {
  const request = new DOMParser().parseFromString(body, 'text/xml');
  const last = (name) => [...request.getElementsByTagNameNS('*', name)].at(-1).textContent;
  if (last('Password') !== 'alice-password') return reply.code(401).send();
  const signatureAlgorithm = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256';
  const signer = new SignedXml({ privateKey, publicCert, signatureAlgorithm, canonicalizationAlgorithm: C14N });
  const transforms = ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', C14N];
  signer.addReference({ xpath: '/*', transforms, digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256' });
  signer.computeSignature(assertionFor(last('Address')), { location: { reference: '/*/*[1]', action: 'after' } });
  return `<RequestedSecurityToken>${signer.getSignedXml()}</RequestedSecurityToken>`;
});
await app.listen({ host: '127.0.0.1', port: 0 });
console.error(`http://localhost:${app.server.address().port}/STS`);
