import { connect } from 'node:net';
import { ClientCredentials, SoapClient, vocabulary } from 'wstrust';

export const AUDIENCE = 'http://localhost/IService';
const TRUST = 'http://docs.oasis-open.org/ws-sx/ws-trust/200512';
const CONNECTIONS = 16;

/** An Issue for a bearer SAML 2.0 token, with a user name and a Timestamp. Every server gets the same one. */
export function issueRequest(address) {
  const t = vocabulary(TRUST, 'trust');
  const a = vocabulary('http://www.w3.org/2005/08/addressing', 'a');
  const rst = t(
    'RequestSecurityToken',
    t('TokenType', 'http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV2.0'),
    t('RequestType', `${TRUST}/Issue`),
    vocabulary('http://schemas.xmlsoap.org/ws/2004/09/policy', 'wsp')(
      'AppliesTo',
      a('EndpointReference', a('Address', AUDIENCE)),
    ),
    t('KeyType', `${TRUST}/Bearer`),
  );
  const behaviors = [new ClientCredentials({ userName: { userName: 'alice', password: 'alice-password' } })];
  return new SoapClient({ address, behaviors }).secure(`${TRUST}/RST/Issue`, rst);
}

/** The reply, once all of it is there. Only as much HTTP as these servers speak, so that the client takes little CPU. */
function isComplete(reply) {
  const end = reply.indexOf('\r\n\r\n');
  if (end < 0) return false;
  const length = /^content-length: *(\d+)/im.exec(reply.slice(0, end))?.[1];
  return length ? reply.length >= end + 4 + Number(length) : reply.endsWith('\r\n0\r\n\r\n');
}

/** Asks for tokens over 16 connections until `count` or `seconds` is reached. Every reply must bring a new token. */
export async function load(
  address,
  { count = Number.POSITIVE_INFINITY, seconds = Number.POSITIVE_INFINITY, connections = CONNECTIONS },
) {
  const { port, pathname, host } = new URL(address);
  const { envelope, httpHeaders } = await issueRequest(address);
  const head = `POST ${pathname} HTTP/1.1\r\nhost: ${host}\r\ncontent-type: ${httpHeaders['content-type']}\r\n`;
  const request = Buffer.from(`${head}content-length: ${Buffer.byteLength(envelope)}\r\n\r\n${envelope}`);
  const signatures = new Set();
  const start = performance.now();
  let sent = 0;
  let last = '';
  const run = (resolve, reject) => {
    const socket = connect(Number(port), '127.0.0.1').setNoDelay().setEncoding('latin1');
    const next = () => {
      if (sent >= count || performance.now() - start >= seconds * 1000) return resolve(socket.destroy());
      sent++;
      socket.write(request);
    };
    let reply = '';
    socket.on('error', reject).on('end', () => reject(new Error(`${address} closed a connection.`)));
    socket.on('connect', next).on('data', (chunk) => {
      reply += chunk;
      if (!isComplete(reply)) return;
      const at = reply.indexOf('SignatureValue>');
      if (!reply.startsWith('HTTP/1.1 200') || at < 0) return reject(new Error(`${address} gave no token: ${reply}`));
      signatures.add(Buffer.from(reply.slice(at + 15, at + 47), 'latin1').toString('latin1'));
      [last, reply] = [reply, ''];
      next();
    });
  };
  await Promise.all(Array.from({ length: connections }, () => new Promise(run)));
  if (signatures.size !== sent) throw new Error(`${sent} replies had only ${signatures.size} different signatures.`);
  return {
    tokens: sent,
    perSecond: (sent * 1000) / (performance.now() - start),
    last: last.slice(last.indexOf('\r\n\r\n') + 4),
  };
}
