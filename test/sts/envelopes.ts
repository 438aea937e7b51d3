import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { expect, onTestFinished, vi } from 'vitest';
import { parseXml, verifyToken } from '../../src/index.js';
import { AUDIENCE, alice, pki, startSts } from '../support/hosts.js';

// Requests here are written as text from the specifications, so that they share no mistake with our own client.

export const TRUST = {
  '2005': 'http://schemas.xmlsoap.org/ws/2005/02/trust',
  '1.3': 'http://docs.oasis-open.org/ws-sx/ws-trust/200512',
};
export const SOAP = {
  '1.1': 'http://schemas.xmlsoap.org/soap/envelope/',
  '1.2': 'http://www.w3.org/2003/05/soap-envelope',
};
export const VERSIONS = ['2005', '1.3'];
export const WSS = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-';
export const WSSE = `${WSS}wssecurity-secext-1.0.xsd`;
export const IDENTITY = 'http://schemas.xmlsoap.org/ws/2005/05/identity';
export const NAME = `${IDENTITY}/claims/name`;
export const TOKEN_TYPES = {
  saml11: 'urn:oasis:names:tc:SAML:1.0:assertion',
  saml20: 'urn:oasis:names:tc:SAML:2.0:assertion',
  jwt: 'urn:ietf:params:oauth:token-type:jwt',
};

export const adfs = (trust, name) => `/adfs/services/trust/${trust.replace('.', '')}/${name}`;
export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();
export const tokenType = (type) => `<t:TokenType>${TOKEN_TYPES[type] ?? type}</t:TokenType>`;
export const basic = (text, encoding = 'utf8') => ({
  authorization: `Basic ${Buffer.from(text, encoding).toString('base64')}`,
});

export const timestamp = (created = inSeconds(0), expires = inSeconds(300)) =>
  `<u:Timestamp u:Id="_0"><u:Created>${created}</u:Created><u:Expires>${expires}</u:Expires></u:Timestamp>`;

export const userName = ({ userName, password }) =>
  `<o:UsernameToken><o:Username>${userName}</o:Username><o:Password>${password}</o:Password></o:UsernameToken>`;

export function digest({ userName, password }, created = inSeconds(0), nonce = randomBytes(16)) {
  const value = createHash('sha1').update(nonce).update(created).update(password).digest('base64');
  return `<o:UsernameToken><o:Username>${userName}</o:Username>
    <o:Password Type="${WSS}username-token-profile-1.0#PasswordDigest">${value}</o:Password>
    <o:Nonce>${nonce.toString('base64')}</o:Nonce><u:Created>${created}</u:Created></o:UsernameToken>`;
}

export function rst({ trust = '1.3', type = 'Issue', appliesTo = AUDIENCE, parameters = '', context = 'c-1' } = {}) {
  const scope = `<p:AppliesTo xmlns:p="http://schemas.xmlsoap.org/ws/2004/09/policy">
    <a:EndpointReference><a:Address>${appliesTo}</a:Address></a:EndpointReference></p:AppliesTo>`;
  return `<t:RequestSecurityToken Context="${context}">
    <t:RequestType>${TRUST[trust]}/${type}</t:RequestType>${appliesTo ? scope : ''}${parameters}
  </t:RequestSecurityToken>`;
}

export function send(url, { body, ...options } = {}) {
  const request = url.startsWith('https:') ? httpsRequest : httpRequest;
  const all = { method: body === undefined ? 'GET' : 'POST', ca: pki.ca.toString(), agent: false, ...options };
  return new Promise((resolve, reject) => {
    request(url, all, async (reply) => {
      const text = Buffer.concat(await reply.toArray()).toString();
      resolve({ status: reply.statusCode, headers: reply.headers, text });
    })
      .on('error', reject)
      .end(body);
  });
}

function faultIn(fault) {
  const code = fault.child('faultcode') ?? fault.descendants('Value').at(-1);
  const [prefix, name] = code.text.split(':');
  const namespace = new RegExp(`xmlns:${prefix}="([^"]*)"`).exec(`${code}`)?.[1];
  return { code: name, namespace, reason: (fault.child('faultstring') ?? fault.child('Reason').child()).text };
}

/** Posts one request, by default an Issue from alice to /STS, and takes the reply apart. */
export async function ask(sts, options = {}) {
  const { path = '/STS', trust = '1.3', soap = '1.2', type = 'Issue', user = alice, headers = '', http } = options;
  const { security = timestamp() + userName(user), body = rst(options), origin = sts.url, tls } = options;
  const { action = `${TRUST[trust]}/RST/${type}` } = options;
  const messageId = `urn:uuid:${randomUUID()}`;
  const envelope = `<s:Envelope xmlns:s="${SOAP[soap]}" xmlns:a="http://www.w3.org/2005/08/addressing"
      xmlns:o="${WSSE}" xmlns:u="${WSS}wssecurity-utility-1.0.xsd" xmlns:t="${TRUST[trust]}">
    <s:Header>
      <a:Action s:mustUnderstand="1">${action}</a:Action><a:MessageID>${messageId}</a:MessageID>
      <a:To s:mustUnderstand="1">${origin}${path}</a:To>${headers}
      ${security ? `<o:Security s:mustUnderstand="1">${security}</o:Security>` : ''}
    </s:Header><s:Body>${body}</s:Body></s:Envelope>`;
  const kind =
    soap === '1.1'
      ? { 'content-type': 'text/xml; charset=utf-8', soapaction: `"${action}"` }
      : { 'content-type': 'application/soap+xml; charset=utf-8' };
  const reply = await send(origin + path, { body: envelope, headers: { ...kind, ...http }, ...tls });
  const root = parseXml(reply.text);
  const content = root.child('Body').child();
  return {
    ...reply,
    messageId,
    root,
    content,
    fault: content.is('Fault') ? faultIn(content) : undefined,
    /** The first element of this name in the reply. */
    find: (name) => root.descendants(name)[0],
    // Cut out as MSAL does, so that it must declare its own namespaces.
    token: /RequestedSecurityToken>(.*?)<\/\w+:RequestedSecurityToken>/s.exec(reply.text)?.[1],
  };
}

export async function tokenFrom(sts, options = {}) {
  const { fault, token } = await ask(sts, options);
  expect(fault).toBeUndefined();
  return token;
}

export const verified = (token, options = {}) =>
  verifyToken(token, { certificates: pki.sts.certificate, audience: AUDIENCE, ...options });

export const issued = async (sts, options = {}) =>
  verified(await tokenFrom(sts, options), { audience: options.appliesTo || AUDIENCE });

export const fault = (code, reason = '') => ({ fault: { code, reason: expect.stringMatching(reason) } });

/** An STS for one test. */
export async function stsWith(options) {
  const sts = await startSts({ httpsPort: false, tls: undefined, ...options });
  onTestFinished(() => sts.close());
  return sts;
}

/** Moves the clock of client and STS for the rest of the test. */
export function advance(seconds) {
  vi.setSystemTime(Date.now() + seconds * 1000);
  onTestFinished(() => void vi.useRealTimers());
}
