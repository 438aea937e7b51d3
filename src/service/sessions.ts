import { randomUUID } from 'node:crypto';
import { parseCertificate } from '../crypto/certificates.js';
import { SUITES } from '../crypto/suites.js';
import { WsTrustError } from '../errors.js';
import type { Binding } from '../security/binding.js';
import { unwrapKey } from '../tokens/encrypted-token.js';
import { directReference, readKeyReference } from '../tokens/references.js';
import {
  type ContextId,
  contextReference,
  isSecureConversation,
  readContextToken,
  SECURE_CONVERSATION,
  writeContextToken,
} from '../tokens/security-context.js';
import { agreeOnKey } from '../trust/proof-keys.js';
import { type Rst, readRst } from '../trust/request.js';
import { wrapIssued, writeRstr } from '../trust/response.js';
import { type RequestType, sessionAction } from '../trust/versions.js';
import type { XmlElement } from '../xml/element.js';
import { ensureId } from '../xml/ids.js';
import { formatTime } from '../xml/values.js';
import type { Call } from './authenticator.js';
import { callerKey, toClaims } from './callers.js';
import type { Caller } from './types.js';

export interface SessionState {
  readonly caller: Caller;
}

interface SessionRecord {
  readonly key: string;
  readonly expires: number;
  readonly caller: Omit<Caller, 'certificate'> & { readonly certificate?: string | undefined };
}

/** What the dispatcher knows about a request that manages a session. */
export interface SessionRequest {
  readonly type: RequestType;
  readonly body: XmlElement;
  readonly caller: Caller;
  /** The session whose key the request proved. */
  readonly proven: ContextId | undefined;
  /** A session does not outlive the token that opened it. */
  readonly credentialExpires: number;
}

export function sessionRequestType({ trustVersion }: Binding, action: string | undefined): RequestType | undefined {
  return (['Issue', 'Renew', 'Cancel'] as const).find((type) => action === sessionAction(trustVersion, 'RST', type));
}

// The path is in the key, so a session opened at one endpoint is nothing at another with a stricter binding.
function keyOf({ path }: Call, { identifier, instance }: ContextId): string {
  return JSON.stringify([path, identifier, instance]);
}

export async function findSession(call: Call, id: ContextId): Promise<{ key: Buffer; state: SessionState }> {
  const [text, cancelled] = await Promise.all([
    call.store.get('session', keyOf(call, id)),
    call.store.get('session', `cancelled ${id.identifier}`),
  ]);
  const record = text === undefined || cancelled !== undefined ? undefined : (JSON.parse(text) as SessionRecord);
  if (!record || record.expires <= call.clock.now) {
    throw new WsTrustError('SESSION_UNKNOWN', 'The security context is unknown, expired or cancelled.', {
      hint: 'Open a new one.',
    });
  }
  const { certificate, claims } = record.caller;
  const caller = {
    ...record.caller,
    claims: toClaims(claims),
    certificate: certificate === undefined ? undefined : parseCertificate(Buffer.from(certificate, 'base64')),
  };
  return { key: Buffer.from(record.key, 'base64'), state: { caller } };
}

/** The session that a Renew or Cancel names, provided that it is the caller's. */
async function ownSession({ target }: Rst, request: SessionRequest, call: Call): Promise<ContextId> {
  const reference = target && readKeyReference(target);
  let id = request.proven;
  if (target && isSecureConversation(target, 'SecurityContextToken')) id = readContextToken(target);
  else if (reference?.kind === 'uri' && !reference.uri.startsWith('#'))
    id = { identifier: reference.uri, instance: reference.instance };
  if (!target || !id)
    throw new WsTrustError('REQUEST_INVALID', `The ${request.type} request names no security context.`);
  if (id.identifier === request.proven?.identifier) id = request.proven;
  const { caller } = (await findSession(call, id)).state;
  // Anonymous callers all look alike, so only the key tells them apart.
  if (callerKey(caller) === callerKey(request.caller) && (caller.name !== undefined || id === request.proven))
    return id;
  throw new WsTrustError('ACCESS_DENIED', 'The security context belongs to another caller.');
}

/** Opens, renews or cancels a secure conversation, and returns the reply's body. */
export async function manageSession(
  request: SessionRequest,
  binding: Binding,
  lifetimeMs: number,
  call: Call,
): Promise<XmlElement> {
  const rst = readRst(request.body);
  const { version, context } = rst;
  if (rst.requestType !== request.type || version !== binding.trustVersion) {
    throw new WsTrustError('REQUEST_INVALID', "The request's version or RequestType does not match its action.");
  }
  const old = request.type === 'Issue' ? undefined : await ownSession(rst, request, call);
  if (old && request.type === 'Cancel') {
    // Renewal leaves earlier keys in use, and the mark ends them all.
    if (old.instance !== undefined || (await call.store.get('session', `renewed ${old.identifier}`)) !== undefined) {
      await call.store.add('session', `cancelled ${old.identifier}`, '', lifetimeMs);
    }
    await call.store.delete('session', keyOf(call, old));
    return writeRstr({ version, context, cancelled: true });
  }
  if (old) await call.store.add('session', `renewed ${old.identifier}`, '', lifetimeMs);

  const bits = SUITES[binding.algorithmSuite].cipher.keyBytes * 8;
  const { key, parts } = agreeOnKey(rst, 'CombinedEntropy', bits, (wrapped) =>
    unwrapKey(wrapped, call.directory.ownKeys),
  );
  const id = { identifier: old?.identifier ?? `urn:uuid:${randomUUID()}`, instance: old && `urn:uuid:${randomUUID()}` };
  const { now, skewMs } = call.clock;
  const expires = Math.min(now + lifetimeMs, request.credentialExpires + skewMs);
  const caller = { ...request.caller, certificate: request.caller.certificate?.raw.toString('base64') };
  const record: SessionRecord = { key: key.toString('base64'), expires, caller };
  await call.store.add('session', keyOf(call, id), JSON.stringify(record), expires - now);

  const token = writeContextToken(version, id);
  const tokenType = `${SECURE_CONVERSATION[version].uri}/sct`;
  const rstr = writeRstr({
    version,
    context,
    tokenType,
    attachedReference: directReference(`#${ensureId(token)}`, tokenType),
    unattachedReference: contextReference(version, id),
    token,
    lifetime: { created: formatTime(now), expires: formatTime(expires) },
    ...parts,
  });
  return wrapIssued(version, [rstr]);
}
