import { createHmac, randomBytes } from 'node:crypto';
import { WsTrustError } from '../errors.js';
import { verifyPassword } from './passwords.js';

const REMEMBER_MS = 60_000;
const MAX_REMEMBERED = 10_000;
const MAX_QUEUED = 64;

// One for the process: hashing shares Node's four worker threads with token signing, and guesses must not take them all.
let queue: Promise<unknown> = Promise.resolve();
let queued = 0;

function inTurn(work: () => Promise<boolean>): Promise<boolean> {
  if (queued >= MAX_QUEUED)
    throw new WsTrustError('THROTTLED', 'Too many logins are waiting.', {
      hint: 'Wait a few seconds, then try again.',
    });
  queued++;
  const result = queue.then(work).finally(() => queued--);
  queue = result.catch(() => {});
  return result;
}

/** Checks passwords against scrypt hashes, and remembers a success briefly, since scrypt costs a hundred signatures. */
export class PasswordChecker {
  private readonly key = randomBytes(32);
  private readonly remembered = new Map<string, number>();
  private readonly running = new Map<string, Promise<boolean>>();

  /** The hash is part of what is remembered, so a changed password is forgotten at once. */
  async matches(userName: string, password: string, passwordHash: string): Promise<boolean> {
    const mark = createHmac('sha256', this.key)
      .update(JSON.stringify([userName, password, passwordHash]))
      .digest('base64');
    if ((this.remembered.get(mark) ?? 0) > performance.now()) return true;
    this.remembered.delete(mark);
    let check = this.running.get(mark);
    if (!check) {
      check = inTurn(() => verifyPassword(password, passwordHash)).finally(() => this.running.delete(mark));
      this.running.set(mark, check);
    }
    if (!(await check)) return false;
    if (this.remembered.size >= MAX_REMEMBERED) this.remembered.delete(this.remembered.keys().next().value as string);
    this.remembered.set(mark, performance.now() + REMEMBER_MS);
    return true;
  }
}
