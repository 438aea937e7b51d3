import type { KeyPair } from '../crypto/keys.js';
import { WsTrustError } from '../errors.js';
import type { Invocation } from '../service/dispatcher.js';
import type { TokenContents } from '../tokens/contents.js';
import type { AuthenticToken } from '../tokens/token-signature.js';
import type { Rst } from '../trust/request.js';
import type { XmlElement } from '../xml/element.js';
import type { Authority } from './authority.js';
import { holderOf, marksOf } from './token-ids.js';

/** Writes and signs a token. The test controls put their own in its place to spoil one. */
export type TokenWriter = (contents: TokenContents, signer: KeyPair) => Promise<XmlElement>;

/** One RST from an authenticated caller. */
export interface TrustCall extends Invocation {
  readonly rst: Rst;
  readonly authority: Authority;
  readonly writeToken: TokenWriter;
}

/** The caller's credential, if it is a token from this very STS. */
export function ownCredentialIn({ verified, authority }: TrustCall): AuthenticToken | undefined {
  const { caller, credentials } = verified;
  // A session keeps the caller but not the token, whose holder, expiry and cancellation bound what is issued.
  if (caller.issuer === authority.issuer && credentials.some(({ kind }) => kind === 'secureConversation')) {
    throw new WsTrustError('ACCESS_DENIED', 'The session was opened with a token from this STS.', {
      hint: 'Send that token with each request, to an endpoint without establishSecurityContext.',
    });
  }
  const shown = credentials.find((token) => token.kind === 'issued')?.token;
  return shown && authority.issued(shown) ? shown : undefined;
}

/** Who will hold the tokens of this call. A caller who shows one of our tokens is whoever held that one. */
export function holderIn(call: TrustCall): string {
  return marksOf(ownCredentialIn(call)?.id ?? '')?.holder ?? holderOf(call.verified.caller);
}
