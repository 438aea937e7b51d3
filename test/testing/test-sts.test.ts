import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { federationMetadata, verifyToken } from '../../src/index.js';
import { startTestSts } from '../../src/testing/index.js';
import { AUDIENCE, alice, http, MESSAGE_ENDPOINT, messageProviderOf, providerOf, verify } from './support.js';

// Started now, so that it makes its keys while this process makes its own.
const folder = mkdtempSync(join(tmpdir(), 'wstrust-'));
const program = `
  const { startTestSts } = await import(${JSON.stringify(new URL('../../dist/src/testing/index.js', import.meta.url))});
  const sts = await startTestSts();
  await (await fetch(sts.url)).text();
  sts.nextReply({ delayMs: 3600000 });
  const pending = fetch(sts.issuerAddress, { method: 'POST', body: 'x' }).catch(() => console.log('cut'));
  while (sts.requests.length === 0) await new Promise((resolve) => setTimeout(resolve, 5));
  await sts.close();
  await pending;`;
const child = promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], {
  cwd: folder,
  timeout: 25_000,
}).catch((error) => error);

const sts = await startTestSts({ endpoints: [MESSAGE_ENDPOINT] });
const provider = providerOf(sts);
beforeEach(() => sts.reset());
afterAll(async () => {
  await sts.close();
  rmSync(folder, { recursive: true });
});

async function another(options = {}) {
  const other = await startTestSts(options);
  onTestFinished(other.close);
  return other;
}

const codeOf = (promise) => promise.then(() => 'accepted').catch((error) => error.subcode?.localName ?? error.code);
const mint = (options = {}) => sts.mintToken({ subject: 'alice', appliesTo: AUDIENCE, ...options });

describe('a test STS', () => {
  test('serves HTTP and HTTPS, passwords and its client certificate', async () => {
    expect((await verify(sts, await provider.getToken())).subject).toBe('alice');
    const secure = { issuerAddress: `${sts.httpsUrl}/STS`, ca: sts.ca };
    const token = await providerOf(sts, secure, { clientCertificate: sts.clientCertificate }).getToken();
    expect((await verify(sts, token, { trustedIssuers: federationMetadata(sts.metadataUrl) })).subject).toMatch(/^CN=/);
    expect((await http(sts.mexUrl)).text).toContain('definitions');
  });

  test('shares keys with another, whose tokens it takes only when told to', async () => {
    const [stranger, partner] = await Promise.all([another(), another({ trustedIssuers: [sts.trustedIssuer] })]);
    expect(stranger.signingCertificates[0]).toBe(sts.signingCertificates[0]);
    expect(await codeOf(verify(stranger, await mint()))).toBe('ISSUER_UNTRUSTED');
    const exchangeAt = async (other) =>
      providerOf(other, {}, { issuedToken: await mint({ appliesTo: other.issuer }) }).getToken();
    expect(await codeOf(exchangeAt(stranger))).toBe('InvalidSecurityToken');
    expect((await verify(partner, await exchangeAt(partner))).subject).toBe('alice');
  });

  test('can have its own signing key, and no development defaults', async () => {
    const own = await another({ ownSigningKey: true, development: false, httpsPort: false });
    const byKeyAlone = { certificates: own.signingCertificates, audience: AUDIENCE };
    expect(await codeOf(verifyToken(await mint(), byKeyAlone))).toBe('ISSUER_UNTRUSTED');
    own.addUser({ name: 'alice', password: alice.password });
    expect(await codeOf(providerOf(own).getToken())).toBe('InvalidScope');
    own.addRelyingParty({ appliesTo: AUDIENCE });
    expect(await codeOf(verifyToken(await providerOf(own).getToken(), byKeyAlone))).toBe('accepted');
  });

  test('adds and replaces users and relying parties until a reset', async () => {
    const carol = providerOf(sts, {}, { userName: { userName: 'carol', password: 'second' } });
    sts.addUser({ name: 'carol', password: 'first' });
    sts.addUser({ name: 'carol', password: 'second', claims: { team: ['red', 'blue'] } });
    sts.addRelyingParty({ appliesTo: AUDIENCE, tokenType: 'jwt' });
    sts.addRelyingParty({ appliesTo: AUDIENCE, tokenType: 'saml11', encryptToken: true });
    const token = await verify(sts, await carol.getToken(), { decryptionKeys: sts.serviceCertificate });
    expect(token).toMatchObject({ tokenType: 'saml11', claims: { team: ['red', 'blue'] } });
    expect(sts.requests).toMatchObject([{ caller: 'carol', appliesTo: AUDIENCE, tokenId: token.id, outcome: 'ok' }]);
    sts.reset();
    expect(sts.requests).toEqual([]);
    expect(await codeOf(carol.getToken())).toBe('FailedAuthentication');
  });

  test.each(['bearer', 'symmetric', 'public'])('mints a %s token that works as a credential', async (keyType) => {
    const token = await mint({ appliesTo: sts.issuer, keyType, claims: { team: 'red' }, lifetimeSeconds: 90 });
    expect([token.keyType, token.validTo - token.validFrom]).toEqual([keyType, 90_000]);
    const { claims } = await verify(sts, await providerOf(sts, {}, { issuedToken: token }).getToken());
    expect(Object.values(claims).flat()).toEqual(expect.arrayContaining(['red', 'alice@example.com']));
  });

  test('rotates its key, and keeps the previous one unless told not to', async () => {
    const [old, before] = [await provider.getToken(), sts.trustedIssuer];
    const rotated = await sts.rotateKey();
    const fresh = await messageProviderOf(sts).getToken();
    expect((await verify(sts, fresh)).signingCertificate.fingerprint).toBe(rotated.fingerprint);
    expect(await codeOf(verify(sts, fresh, { trustedIssuers: before }))).toBe('ISSUER_UNTRUSTED');
    expect((await http(sts.jwksUrl)).json().keys).toHaveLength(2);
    expect((await provider.validateToken(old)).valid).toBe(true);
    await sts.rotateKey({ keepPrevious: false });
    expect((await provider.validateToken(fresh)).valid).toBe(false);
  });
});

describe('its clock', () => {
  test('dates tokens, while clients keep real time', async () => {
    const now = new Date('2031-02-03T04:05:06Z');
    sts.setClock({ now, frozen: true });
    expect((await messageProviderOf(sts).getToken()).validFrom).toEqual(now);
    sts.setClock({ advanceSeconds: 60 });
    expect([sts.now - now, (await mint()).validFrom - now]).toEqual([60_000, 60_000]);
  });

  test('ages tokens, as targets and as credentials', async () => {
    const token = await provider.getToken();
    const holder = providerOf(sts, {}, { issuedToken: await mint({ appliesTo: sts.issuer }) });
    sts.setClock(new Date(Date.now() + 7200_000));
    expect((await provider.validateToken(token)).reason).toMatch(/expired/);
    expect(await codeOf(provider.renewToken(token))).toBe('UnableToRenew');
    expect(await codeOf(holder.getToken())).toBe('InvalidSecurityToken');
  });

  test('can be wrong for messages too', async () => {
    sts.setClock({ advanceSeconds: 7200, messages: true });
    expect(await codeOf(provider.getToken())).toBe('MessageExpired');
  });
});

describe('failures on demand', () => {
  const DEFECTS = {
    expired: 'TOKEN_EXPIRED',
    notYetValid: 'TOKEN_NOT_YET_VALID',
    wrongAudience: 'AUDIENCE_MISMATCH',
    unknownKey: 'ISSUER_UNTRUSTED',
    altered: 'SIGNATURE_INVALID',
  };

  test.each(Object.entries(DEFECTS))('%s tokens fail with %s, and then no more', async (defect, code) => {
    sts.nextToken(defect, { times: 3 });
    const codes = [];
    for (const tokenType of ['saml20', 'saml11', 'jwt', 'saml20']) {
      const token = await providerOf(sts, { tokenRequestParameters: { tokenType } }).getToken();
      codes.push(await codeOf(verify(sts, token)));
    }
    expect(codes).toEqual([code, code, code, 'accepted']);
    expect(sts.requests.map(({ injected }) => injected)).toEqual([[defect], [defect], [defect], []]);
    expect(await codeOf(verify(sts, await mint({ defect })))).toBe(code);
  });

  test('a fault stops its operation, and leaves a spoiled token waiting', async () => {
    const token = await provider.getToken();
    sts.nextToken('expired');
    sts.nextReply({ fault: 'RequestFailed', times: 2 });
    expect(await codeOf(provider.cancelToken(token))).toBe('RequestFailed');
    expect(await codeOf(provider.getToken())).toBe('RequestFailed');
    expect((await provider.validateToken(token)).valid).toBe(true);
    expect((await provider.getToken()).validTo.getTime()).toBeLessThan(Date.now());
    expect(sts.requests[1]).toMatchObject({ operation: 'Cancel', caller: 'alice', injected: ['fault'] });
  });

  test("a fault is in the caller's dialect and protection, or of the test's own making", async () => {
    sts.nextReply({ fault: 'InvalidScope' });
    sts.nextReply({ fault: { code: 'Quota', namespace: 'urn:example', reason: 'Too <many>.' } });
    sts.nextReply({ fault: 'Receiver' });
    await expect(providerOf(sts, { messageSecurityVersion: '2005' }).getToken()).rejects.toMatchObject({
      subcode: { namespace: 'http://schemas.xmlsoap.org/ws/2005/02/trust' },
    });
    await expect(messageProviderOf(sts).getToken()).rejects.toMatchObject({
      subcode: { namespace: 'urn:example', localName: 'Quota' },
      reason: 'Too <many>.',
      secured: true,
    });
    const wrong = providerOf(sts, {}, { userName: { ...alice, password: 'wrong' } });
    await expect(wrong.getToken()).rejects.toMatchObject({ faultCode: 'Receiver', subcode: undefined });
    expect(sts.requests[2].failure.fault.code).toBe('Receiver');
  });

  test('a slow reply is overtaken by the next, which is late too', async () => {
    sts.nextReply({ delayMs: 60_000 });
    const patience = new AbortController();
    const slow = codeOf(provider.getToken({ signal: patience.signal }));
    await expect.poll(() => sts.requests.length, { interval: 5, timeout: 20_000 }).toBe(1);
    sts.nextReply({ delayMs: 5, fault: 'BadRequest' });
    expect(await codeOf(providerOf(sts).getToken())).toBe('BadRequest');
    patience.abort();
    expect(await slow).toBe('ABORTED');
  });

  test('a dropped reply is lost after its operation', async () => {
    const token = await provider.getToken();
    sts.nextReply({ drop: true });
    expect(await codeOf(providerOf(sts).cancelToken(token))).toBe('CONNECTION_FAILED');
    expect((await provider.validateToken(token)).reason).toMatch(/cancelled/);
  });
});

test.each([
  [() => startTestSts({ user: [] }), /user is not a setting/],
  [() => startTestSts({ certs: 'certs' }), /no certs folder/],
  [() => sts.addUser({ name: 'carol' }), /needs a password/],
  [() => sts.addRelyingParty(null), /needs exactly one of appliesTo/],
  [() => sts.nextToken('expird'), /defect cannot be "expird"/],
  [() => sts.nextToken('expired', { times: 1.5 }), /whole number/],
  [() => sts.nextReply({}), /needs fault, delayMs or drop/],
  [() => sts.nextReply({ fault: 'Oops' }), /fault cannot be "Oops"/],
  [() => sts.nextReply({ fault: { code: 'a b', namespace: 'urn:x' } }), /fault.code/],
  [() => sts.nextReply({ fault: 'Sender', drop: true }), /both a fault and dropped/],
  [() => sts.nextReply({ delayMs: -1 }), /delayMs must be/],
  [() => sts.setClock({ now: 'tomorrow' }), /now/],
  [() => sts.setClock(new Date(Number.NaN)), /takes a time/],
  [() => mint({ subject: undefined }), /needs subject/],
  [() => mint({ claims: { age: 3 } }), /"age" must be text/],
  [() => mint({ tokenType: 'jwt', keyType: 'symmetric' }), /only as a bearer/],
])('bad input is named: %#', async (act, message) => {
  await expect((async () => act())()).rejects.toMatchObject({
    name: 'WsTrustError',
    message: expect.stringMatching(message),
  });
  expect((await provider.getToken()).tokenType).toBe('saml20');
});

test('a process exits by itself after close, with a slow reply pending, and has written no file', async () => {
  expect(await child).toEqual({ stdout: 'cut\n', stderr: '' });
  expect(readdirSync(folder)).toEqual([]);
});
