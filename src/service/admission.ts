import { nextTurn } from '../next-turn.js';

/** A tree takes up to sixty times the size of its text, and stays in memory while a login waits its turn. */
export const LARGE_REQUEST_BYTES = 32 * 1024;
const MAX_AT_ONCE = 2;

let running = 0;
const waiting: (() => void)[] = [];

/** Parses and authenticates a large request. Only a few do so at once in a process; the others wait as bytes. */
export async function admitLarge<T>(work: () => Promise<T>): Promise<T> {
  if (running < MAX_AT_ONCE) running++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    // After a turn of the event loop, by which time this request has been answered and others have been heard.
    if (next) nextTurn().then(next);
    else running--;
  }
}
