import { createHmac, timingSafeEqual } from 'node:crypto';

/** TLS 1.0's P_SHA1 (RFC 2246 §5), by which WS-Trust and WS-SecureConversation derive keys. */
export function pSha1(secret: Uint8Array, seed: Uint8Array, length: number): Buffer {
  const blocks: Buffer[] = [];
  let chained = seed;
  for (let made = 0; made < length; made += 20) {
    chained = createHmac('sha1', secret).update(chained).digest();
    blocks.push(createHmac('sha1', secret).update(chained).update(seed).digest());
  }
  return Buffer.concat(blocks, length);
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && timingSafeEqual(a, b);
}
