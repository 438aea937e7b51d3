import type { XmlElement } from '../xml/element.js';
import type { KeyType, TokenType } from './names.js';

/** Claim values by claim type. */
export type Claims = Readonly<Record<string, readonly string[]>>;

export type AuthenticationMethod = 'password' | 'certificate' | 'kerberos' | 'unspecified';

/** What a token says. Times are in milliseconds. */
export interface TokenContents {
  readonly tokenType: TokenType;
  readonly id: string;
  readonly issuer: string;
  readonly subject: string | undefined;
  readonly subjectFormat?: string | undefined;
  /** Every list must name the relying party. */
  readonly audienceRestrictions: readonly (readonly string[])[];
  readonly issuedAt: number | undefined;
  readonly notBefore: number | undefined;
  readonly notOnOrAfter: number | undefined;
  readonly authenticationMethod: AuthenticationMethod;
  readonly authenticatedAt: number | undefined;
  readonly claims: Claims;
  /** Who acts for the subject, the latest first. */
  readonly actors: readonly string[];
  /** The KeyInfo of a holder-of-key token. */
  readonly proofKeyInfo?: XmlElement | undefined;
}

/** What a reader finds besides, which only the verifier needs. */
export interface ReadToken extends TokenContents {
  readonly keyType: KeyType;
  /** The window in which the subject may be confirmed, where it is narrower than the token's. */
  readonly confirmableFrom?: number | undefined;
  readonly confirmableUntil?: number | undefined;
  readonly oneTimeUse?: boolean | undefined;
  /** A condition or confirmation method that we cannot check, so the token must be refused. */
  readonly unsupported?: string | undefined;
}

// An object with no prototype at all would be a slow dictionary.
const NOTHING: object = Object.freeze(Object.create(null));

/** Claim types come from outside, so `__proto__` must be a name like any other. */
export function emptyClaims(): Record<string, string[]> {
  return Object.create(NOTHING) as Record<string, string[]>;
}

export function addClaim(claims: Record<string, string[]>, type: string, values: readonly string[]): void {
  const list = claims[type] ?? [];
  for (const value of values) list.push(value);
  claims[type] = list;
}
