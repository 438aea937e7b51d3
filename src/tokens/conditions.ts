import { quote, WsTrustError } from '../errors.js';
import { formatTime } from '../xml/values.js';
import type { ReadToken } from './contents.js';

export const DEFAULT_CLOCK_SKEW_SECONDS = 300;

export function checkUsable(token: ReadToken): void {
  if (token.unsupported)
    throw new WsTrustError('TOKEN_INVALID', `The token has ${token.unsupported}, which we cannot check.`);
  if (token.notOnOrAfter === undefined) throw new WsTrustError('TOKEN_INVALID', 'The token has no expiry time.');
}

export function checkLifetime(token: ReadToken, now: number, skewMs: number): void {
  checkUsable(token);
  const clock = (): string => `the time is ${formatTime(now)}, and ${skewMs / 1000} seconds of skew are allowed`;
  for (const start of [token.notBefore, token.confirmableFrom]) {
    if (start === undefined || now + skewMs >= start) continue;
    throw new WsTrustError('TOKEN_NOT_YET_VALID', `The token is not valid before ${formatTime(start)}; ${clock()}.`, {
      hint: 'Check the clocks of both machines.',
    });
  }
  for (const end of [token.notOnOrAfter, token.confirmableUntil]) {
    if (end === undefined || now - skewMs < end) continue;
    throw new WsTrustError('TOKEN_EXPIRED', `The token expired at ${formatTime(end)}; ${clock()}.`, {
      hint: 'Request a new token.',
    });
  }
}

/** Audiences are compared exactly, and each restriction must be met (SAML 2.0 core §2.5.1.4). */
export function checkAudience(token: ReadToken, audiences: readonly string[]): void {
  const restrictions = token.audienceRestrictions;
  if (restrictions.length > 0 && restrictions.every((list) => list.some((each) => audiences.includes(each)))) return;
  const list = (names: readonly string[]): string =>
    names
      .slice(0, 5)
      .map((name) => quote(name))
      .join(' or ');
  throw new WsTrustError(
    'AUDIENCE_MISMATCH',
    `The token is for ${list(restrictions.flat()) || 'no audience'}, not for ${list(audiences)}.`,
    { hint: 'Request it with that exact URI as AppliesTo; case and a trailing slash count.' },
  );
}
