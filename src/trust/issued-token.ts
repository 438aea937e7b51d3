import type { KeyObject } from 'node:crypto';
import { WsTrustError } from '../errors.js';
import type { ReadToken } from '../tokens/contents.js';
import { type KeyType, tokenTypeOf } from '../tokens/names.js';
import { assertionReference, readKeyReference } from '../tokens/references.js';
import type { IssuedToken } from '../tokens/security-token.js';
import { isReadableToken, readToken } from '../tokens/token-signature.js';
import type { XmlElement } from '../xml/element.js';
import { idOf } from '../xml/ids.js';
import { parseTime } from '../xml/values.js';
import type { Rstr } from './response.js';
import { keyTypeOf } from './versions.js';

// Kept beside the token rather than on it, since a response holds key material and tokens get logged.
const responses = new WeakMap<IssuedToken, string>();

export function responseOf(token: IssuedToken): string | undefined {
  return responses.get(token);
}

/** A token is opaque to its holder, so one that we cannot read is still carried. */
export function peek(token: XmlElement): ReadToken | undefined {
  try {
    return isReadableToken(token) ? readToken(token) : undefined;
  } catch {
    return undefined;
  }
}

/** So is a reference, which is only ever echoed. */
function assertionIdIn(reference: XmlElement): string | undefined {
  try {
    const named = readKeyReference(reference);
    return named.kind === 'assertionId' ? named.id : undefined;
  } catch {
    return undefined;
  }
}

function dateOf(text: string | undefined, fallback: number | undefined): Date | undefined {
  const time = text === undefined ? fallback : parseTime(text, "The response's Lifetime", 'RESPONSE_INVALID');
  return time === undefined ? undefined : new Date(time);
}

/** The key type that a response shows: by its word, by its token, by its proof, and last by what was asked. */
export function keyTypeIn(rstr: Omit<Rstr, 'version'>, asked: KeyType): KeyType {
  return keyTypeOf(rstr.keyType) ?? (rstr.token && peek(rstr.token)?.keyType) ?? (rstr.proof ? 'symmetric' : asked);
}

export function issuedTokenFrom(
  rstr: Omit<Rstr, 'version'>,
  keyType: KeyType,
  proofKey: KeyObject | undefined,
): IssuedToken {
  const { token, lifetime } = rstr;
  if (!token) throw new WsTrustError('RESPONSE_INVALID', 'The response holds no RequestedSecurityToken.');
  const contents = peek(token);
  const given = rstr.attachedReference ?? rstr.unattachedReference;
  const own =
    contents && contents.tokenType !== 'jwt' ? assertionReference(contents.tokenType, contents.id) : undefined;
  const issued: IssuedToken = Object.freeze({
    kind: 'issued',
    xml: token.toString(),
    id: contents?.id || (given && assertionIdIn(given)) || idOf(token),
    tokenType: contents?.tokenType ?? tokenTypeOf(rstr.tokenType) ?? rstr.tokenType,
    keyType,
    validFrom: dateOf(lifetime?.created, contents?.notBefore),
    validTo: dateOf(lifetime?.expires, contents?.notOnOrAfter),
    proofKey,
    attachedReference: (given ?? own)?.toString(),
    unattachedReference: (rstr.unattachedReference ?? own ?? given)?.toString(),
  });
  const response = token.parent?.parent;
  if (response?.is('RequestSecurityTokenResponse')) responses.set(issued, response.toString());
  return issued;
}
