import { hash, randomUUID } from 'node:crypto';
import type { Caller } from '../service/types.js';
import type { Renewing } from '../trust/request.js';

// A token's id carries its holder and its Renewing flags, under the token's signature. So the STS keeps no
// record of what it issues, and any process with the keys can renew or cancel.
const ID = /^_[0-9a-f-]{36}-([012])([0-9a-f]{24})$/;

export interface TokenMarks extends Renewing {
  readonly holder: string;
}

/** The same for one user, whichever credential of theirs this STS checked. */
export function holderOf({ issuer, name, actors }: Pick<Caller, 'issuer' | 'name' | 'actors'>): string {
  // A caller with no name is no one in particular, so it never holds anything.
  return hash('sha256', JSON.stringify([issuer, name ?? randomUUID(), actors]), 'hex').slice(0, 24);
}

export function newTokenId({ holder, allow, afterExpiry }: TokenMarks): string {
  return `_${randomUUID()}-${allow ? (afterExpiry ? 2 : 1) : 0}${holder}`;
}

export function marksOf(id: string): TokenMarks | undefined {
  const [, flags, holder] = ID.exec(id) ?? [];
  return holder ? { holder, allow: flags !== '0', afterExpiry: flags === '2' } : undefined;
}
