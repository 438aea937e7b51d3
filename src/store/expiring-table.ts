const BUCKET_MS = 1000;

interface Bucket {
  keys: string[];
  earliest: number;
}

/** A map whose entries expire. Keys are filed by the second of their expiry, so a sweep visits only what is due. */
export class ExpiringTable {
  // Times count from #epoch, since V8 keeps small integers unboxed. An empty value takes no room at all.
  readonly #expiries = new Map<string, number>();
  readonly #values = new Map<string, string>();
  readonly #buckets = new Map<number, Bucket>();
  readonly #epoch: number;
  #firstBucket = 0;
  /** Keys that were deleted or replaced, and may still be filed in a bucket. */
  #stale = 0;

  constructor(now: number) {
    this.#epoch = Math.floor(now);
  }

  /** Counts entries that have expired but are not swept yet. */
  get size(): number {
    return this.#expiries.size;
  }

  get(key: string, now: number): string | undefined {
    const expiry = this.#expiries.get(key);
    return expiry === undefined || expiry <= now - this.#epoch ? undefined : (this.#values.get(key) ?? '');
  }

  expiryOf(key: string): number | undefined {
    const expiry = this.#expiries.get(key);
    return expiry === undefined ? undefined : expiry + this.#epoch;
  }

  set(key: string, value: string, expiresAt: number): void {
    this.delete(key);
    const exact = Math.ceil(expiresAt - this.#epoch);
    const expiry = (exact | 0) === exact ? exact | 0 : exact;
    this.#expiries.set(key, expiry);
    if (value !== '') this.#values.set(key, value);
    this.#file(key, expiry);
  }

  delete(key: string): void {
    if (!this.#expiries.delete(key)) return;
    this.#values.delete(key);
    if (++this.#stale <= this.size + 1024) return;
    this.#stale = 0;
    this.#buckets.clear();
    for (const [live, expiry] of this.#expiries) this.#file(live, expiry);
  }

  /** Drops what expired before the current second. */
  sweep(now: number): void {
    const time = now - this.#epoch;
    const current = Math.floor(time / BUCKET_MS);
    if (current - this.#firstBucket > this.#buckets.size) {
      // After a long pause there are fewer buckets than seconds to visit.
      for (const index of this.#buckets.keys()) if (index < current) this.#sweepBucket(index, time);
    } else {
      for (let index = this.#firstBucket; index < current; index++) this.#sweepBucket(index, time);
    }
    this.#firstBucket = current;
  }

  /** Whether fewer than `capacity` entries are live. */
  hasRoom(capacity: number, now: number): boolean {
    this.sweep(now);
    if (this.size >= capacity) this.#sweepBucket(this.#firstBucket, now - this.#epoch);
    return this.size < capacity;
  }

  *entries(now: number): Generator<[key: string, value: string, expiresAt: number]> {
    for (const [key, expiry] of this.#expiries) {
      if (expiry > now - this.#epoch) yield [key, this.#values.get(key) ?? '', expiry + this.#epoch];
    }
  }

  #file(key: string, expiry: number): void {
    const index = Math.floor(expiry / BUCKET_MS);
    const bucket = this.#buckets.get(index);
    if (bucket) {
      bucket.keys.push(key);
      bucket.earliest = Math.min(bucket.earliest, expiry);
    } else {
      this.#buckets.set(index, { keys: [key], earliest: expiry });
      this.#firstBucket = Math.min(this.#firstBucket, index);
    }
  }

  #sweepBucket(index: number, time: number): void {
    const bucket = this.#buckets.get(index);
    if (!bucket || bucket.earliest > time) return;
    this.#buckets.delete(index);
    for (const key of bucket.keys) {
      const expiry = this.#expiries.get(key);
      if (expiry === undefined) continue;
      if (expiry <= time) {
        this.#expiries.delete(key);
        this.#values.delete(key);
      } else if (Math.floor(expiry / BUCKET_MS) === index) {
        this.#file(key, expiry);
      }
    }
  }
}
