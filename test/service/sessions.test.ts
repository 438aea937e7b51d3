import { createSecretKey, randomBytes } from 'node:crypto';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { secureRequest } from '../../src/client/request-security.js';
import { parseXml, transportBinding } from '../../src/index.js';
import { conversationOf } from '../../src/security/binding.js';
import { addressRequest } from '../../src/soap/addressing.js';
import { createMessage } from '../../src/soap/message.js';
import { issuedTokenFrom } from '../../src/trust/issued-token.js';
import { writeRst } from '../../src/trust/request.js';
import { readResponses } from '../../src/trust/response.js';
import { sessionAction } from '../../src/trust/versions.js';
import { ADDRESS, serviceBehind, tokenOf } from '../security/harness.js';
import { alice, bob, ECHO, echoRequest } from '../support/hosts.js';

afterEach(() => vi.useRealTimers());

/** Plays the client by hand, so that it can ask for what ours never would. */
async function conversation(bindingOptions, serviceOptions = {}) {
  const binding = transportBinding({ establishSecurityContext: true, ...bindingOptions });
  const { bootstrap } = conversationOf(binding);
  const version = binding.trustVersion;
  const { post } = await serviceBehind(binding, serviceOptions);
  const send = (under, keys, action, body, url = '/echo') => {
    const message = createMessage('1.2', body, action);
    secureRequest(message, under, keys, addressRequest(message, '1.0', ADDRESS));
    return post(message, { url });
  };
  const manage = (requestType, keys, session, under = bootstrap) => {
    const target = session && parseXml(session.unattachedReference);
    return send(under, keys, sessionAction(version, 'RST', requestType), writeRst({ version, requestType, target }));
  };
  const sessionIn = ({ body }) => {
    const [rstr] = readResponses(parseXml(body).child('Body').child());
    return issuedTokenFrom(rstr, 'symmetric', createSecretKey(Buffer.from(rstr.proof.text, 'base64')));
  };
  return {
    binding,
    manage,
    send,
    open: async (keys) => sessionIn(await manage('Issue', keys)),
    renew: async (keys, session) => sessionIn(await manage('Renew', keys, session)),
    use: (session, url) => send(binding, { session }, ECHO, echoRequest(), url),
  };
}

describe.each(['2005', '1.3'])('a secure conversation under %s', (trustVersion) => {
  const options = { trustVersion, clientCredentialType: 'userName' };

  test('carries its caller, and needs its key', async () => {
    const { open, use } = await conversation(options);
    const [first, second] = [await open({ userName: alice }), await open({ userName: bob })];
    expect([(await use(first)).call.caller.name, (await use(second)).call.caller.name]).toEqual(['alice', 'bob']);
    expect((await use({ ...first, proofKey: createSecretKey(randomBytes(32)) })).outcome).toContain(
      'SIGNATURE_INVALID',
    );
  });

  test('is renewed and cancelled by its own caller only, and cancelling ends every key', async () => {
    const { binding, open, renew, use, manage } = await conversation(options);
    const first = await open({ userName: alice });
    for (const type of ['Renew', 'Cancel'])
      expect((await manage(type, { userName: bob }, first)).outcome).toContain('ACCESS_DENIED');
    const second = await renew({ userName: alice }, first);
    expect(second.proofKey.equals(first.proofKey)).toBe(false);
    for (const session of [first, second]) expect((await use(session)).outcome).toBe('accepted');
    expect((await manage('Cancel', { session: first }, first, binding)).body).toContain('RequestedTokenCancelled');
    for (const session of [first, second]) expect((await use(session)).fault.subcode.localName).toBe('BadContextToken');
  });
});

test('the credential alone cannot call an operation, and a session alone cannot open another', async () => {
  const { binding, open, send, manage } = await conversation({ clientCredentialType: 'userName' });
  expect((await send(conversationOf(binding).bootstrap, { userName: alice }, ECHO, echoRequest())).outcome).toContain(
    'CREDENTIALS_MISSING',
  );
  const session = await open({ userName: alice });
  expect((await manage('Issue', { session }, undefined, binding)).outcome).toContain('CREDENTIALS_MISSING');
});

test('a session is nothing at another endpoint', async () => {
  const binding = transportBinding({ establishSecurityContext: true, clientCredentialType: 'userName' });
  const endpoints = ['/echo', '/other'].map((path) => ({ path, binding }));
  const { open, use } = await conversation({ clientCredentialType: 'userName' }, { endpoints });
  expect((await use(await open({ userName: alice }), '/other')).outcome).toContain('SESSION_UNKNOWN');
});

test('a session ends with its lifetime, or with the token that opened it', async () => {
  const { open, use } = await conversation({ issuedToken: { keyType: 'bearer' } }, { sessionLifetimeSeconds: 2000 });
  const short = await open({ issuedToken: await tokenOf('bearer', { notOnOrAfter: Date.now() + 60_000 }) });
  const long = await open({ issuedToken: await tokenOf('bearer') });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 1000_000 });
  expect((await use(short)).outcome).toContain('SESSION_UNKNOWN');
  expect((await use(long)).outcome).toBe('accepted');
  vi.setSystemTime(Date.now() + 1001_000);
  expect((await use(long)).outcome).toContain('SESSION_UNKNOWN');
});
