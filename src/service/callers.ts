import { hash, type X509Certificate } from 'node:crypto';
import { quote, WsTrustError } from '../errors.js';
import { checkKeys, toArray } from '../settings.js';
import { type AuthenticationMethod, type Claims, emptyClaims, type TokenContents } from '../tokens/contents.js';
import { CLAIM_TYPES } from '../tokens/names.js';
import { callHook } from './faults.js';
import type { Authorization, Caller, ClaimValues, Identity } from './types.js';

export const ANONYMOUS: Caller = Object.freeze({
  credential: 'none',
  name: undefined,
  issuer: undefined,
  claims: Object.freeze(emptyClaims()),
  actors: [],
  authenticationMethod: 'unspecified',
  certificate: undefined,
});

export function toClaims(values: ClaimValues | undefined): Record<string, string[]> {
  const claims = emptyClaims();
  // A directory gives null for an attribute that is not set.
  for (const type in values) if (values[type] !== null) claims[type] = toArray(values[type]).map(String);
  return claims;
}

const METHODS: Readonly<Record<string, AuthenticationMethod>> = {
  userName: 'password',
  certificate: 'certificate',
  windows: 'kerberos',
};

export function localCaller(
  credential: 'userName' | 'certificate' | 'windows',
  name: string,
  identity: Identity = {},
  certificate?: X509Certificate,
): Caller {
  return {
    credential,
    name: identity.name ?? name,
    issuer: undefined,
    claims: toClaims(identity.claims),
    actors: [],
    authenticationMethod: METHODS[credential] as AuthenticationMethod,
    certificate,
  };
}

export function tokenCaller({ subject, issuer, claims, actors, authenticationMethod }: TokenContents): Caller {
  const name = subject ?? (claims[CLAIM_TYPES.name] ?? claims[CLAIM_TYPES.upn])?.[0];
  return { credential: 'issuedToken', name, issuer, claims, actors, authenticationMethod, certificate: undefined };
}

/** Equal for the same party only: a name means nothing without who vouched for it and who acts for it. */
export function callerKey({ credential, issuer, name, actors }: Caller): string {
  return hash('sha256', JSON.stringify([credential, issuer, name, actors]), 'hex');
}

export function checkAuthorization(setting: string, rule: Authorization | undefined): void {
  if (rule === undefined || typeof rule === 'function') return;
  checkKeys(setting, rule, ['names', 'roles', 'claims']);
}

function holds(claims: Claims, type: string, wanted: string | readonly string[]): boolean {
  return Object.hasOwn(claims, type) && toArray(wanted).some((value) => claims[type]?.includes(value));
}

export async function authorize(caller: Caller, rule: Authorization | undefined): Promise<void> {
  if (rule === undefined) return;
  const allowed =
    typeof rule === 'function'
      ? (await callHook(() => rule(caller))) === true
      : (!rule.names || toArray(rule.names).some((name) => name === caller.name)) &&
        (!rule.roles || holds(caller.claims, CLAIM_TYPES.role, rule.roles)) &&
        Object.entries(rule.claims ?? {}).every(([type, values]) => holds(caller.claims, type, values));
  if (allowed) return;
  throw new WsTrustError(
    'ACCESS_DENIED',
    `Access is denied to ${caller.name === undefined ? 'an anonymous caller' : quote(caller.name)}.`,
  );
}
