import { createServer, request } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { ClientCredentials, SoapClient } from '../../src/index.js';
import { alice, ECHO, echoRequest, pki, startEcho } from '../support/hosts.js';

export const S12 = 'http://www.w3.org/2003/05/soap-envelope';
export const envelope = (body = '<ok/>', header = '') =>
  `<s:Envelope xmlns:s="${S12}"><s:Header>${header}</s:Header><s:Body>${body}</s:Body></s:Envelope>`;

export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  );

export function closing(resource) {
  onTestFinished(() => resource.close());
  return resource;
}

async function listen(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  return server.address().port;
}

/** A server that answers with what `answer` returns: a body, or `{ status, headers, body }`. */
export async function startServer(answer, { tls = false } = {}) {
  const seen = [];
  const handle = async (incoming, response) => {
    const { method, url, headers, socket } = incoming;
    const body = Buffer.concat(await incoming.toArray()).toString();
    const each = { method, url, headers, body, peer: socket.getPeerCertificate?.().raw };
    seen.push(each);
    const given = await answer(each, seen.length);
    const reply = typeof given === 'string' ? { body: given } : given;
    response
      .writeHead(reply.status ?? 200, { 'content-type': 'application/soap+xml', ...reply.headers })
      .end(reply.body);
  };
  const keys = {
    cert: String(pki.tls.certificate),
    key: pki.tls.privateKey.export({ type: 'pkcs8', format: 'pem' }),
    requestCert: true,
    rejectUnauthorized: false,
  };
  const port = await listen(tls ? createTlsServer(keys, handle) : createServer(handle));
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`, port, seen };
}

/** A proxy that takes every host name to mean 127.0.0.1, so a made-up name never leaves this machine. */
export async function startProxy() {
  const seen = [];
  const server = createServer((incoming, response) => {
    seen.push({ method: incoming.method, url: incoming.url, headers: incoming.headers });
    const { port, pathname, search } = new URL(incoming.url);
    const target = { host: '127.0.0.1', port, path: pathname + search, agent: false };
    const onward = request({ ...target, method: incoming.method, headers: incoming.headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    incoming.pipe(onward).on('error', () => response.writeHead(502).end());
  });
  server.on('connect', ({ method, url, headers }, socket) => {
    seen.push({ method, url, headers });
    const onward = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    onward.on('error', () => socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n'));
    socket.on('error', () => {}).on('close', () => onward.destroy());
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, seen };
}

/** A behavior that records each request as it is sent. */
export function wiretap() {
  const sent = [];
  return {
    sent,
    actions: () => sent.map(({ headers }) => /([^/]*\/[^/]*)"$/.exec(headers['content-type'])?.[1]),
    applyClientBehavior: (_, runtime) => runtime.httpInspectors.push({ beforeSend: (each) => void sent.push(each) }),
  };
}

export const serve = async (...given) => closing(await startEcho(...given));

export function clientFor(address, binding, credentials = { userName: alice }, behaviors = [], options = {}) {
  const all = [new ClientCredentials(credentials), ...behaviors];
  return closing(new SoapClient({ address, binding, behaviors: all, ...options }));
}

export const callerOf = async (client, options) =>
  (await client.call(ECHO, echoRequest(), options)).content.child('caller').text;
