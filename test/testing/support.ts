import { request } from 'node:http';
import { ClientCredentials, IssuedSecurityTokenProvider, symmetricBinding, verifyToken } from '../../src/index.js';

export const AUDIENCE = 'http://localhost/IService';
export const alice = { userName: 'alice', password: 'alice-password' };
export const MESSAGE_ENDPOINT = { path: '/message', binding: symmetricBinding({ clientCredentialType: 'userName' }) };

export function providerOf(sts, options = {}, credentials = { userName: alice }, ...behaviors) {
  return new IssuedSecurityTokenProvider({
    issuerAddress: sts.issuerAddress,
    targetAddress: AUDIENCE,
    issuerChannelBehaviors: [new ClientCredentials(credentials), ...behaviors],
    cacheIssuedTokens: false,
    ...options,
  });
}

/** A provider that signs and encrypts its request to `MESSAGE_ENDPOINT`. */
export function messageProviderOf(sts, options = {}, userName = alice, ...behaviors) {
  const endpoint = { issuerAddress: sts.url + MESSAGE_ENDPOINT.path, issuerBinding: MESSAGE_ENDPOINT.binding };
  return providerOf(
    sts,
    { ...endpoint, ...options },
    { userName, serviceCertificate: sts.encryptionCertificate },
    ...behaviors,
  );
}

export const verify = (sts, token, options = {}) =>
  verifyToken(token, { trustedIssuers: sts.trustedIssuer, audience: AUDIENCE, ...options });

/** Unlike fetch, this sends whichever Host and Origin it is given. */
export function http(url, { method = 'GET', headers = {}, body = undefined } = {}) {
  return new Promise((resolve, reject) => {
    const sent = request(url, { method, headers, agent: false }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text, json: () => JSON.parse(text) });
    });
    sent.on('error', reject).end(body);
  });
}

export const post = (url, body = {}, headers = {}) =>
  http(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  });

export const postSoap = (url, body, headers = {}) =>
  http(url, { method: 'POST', headers: { 'content-type': 'application/soap+xml', ...headers }, body });

/** The XML that a provider sends and receives for one token. `make` is given the behavior that listens. */
export async function wireOf(make) {
  const wire = { request: '', reply: '' };
  const afterReceive = (reply, request) =>
    void Object.assign(wire, { request: request.body, reply: Buffer.from(reply.body).toString() });
  await make({ applyClientBehavior: (_, runtime) => runtime.httpInspectors.push({ afterReceive }) }).getToken();
  return wire;
}
