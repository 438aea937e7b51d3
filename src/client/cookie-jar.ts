import { isLoopback } from '../security/transport-rule.js';
import type { HttpRequest } from './http.js';

interface Cookie {
  readonly host: string;
  readonly path: string;
  readonly pair: string;
  readonly secure: boolean;
  readonly expires: number;
}

const MAX_COOKIES = 100;
const MAX_JARS = 1000;

/** Who sends each request. Worked out only when asked for, since few clients keep cookies. */
export const senders = new WeakMap<HttpRequest, () => Promise<string>>();

/** RFC 6265 for a SOAP client: a cookie goes back only to the host that set it, whatever its Domain says. */
export class CookieJar {
  private readonly cookies = new Map<string, Cookie>();

  store(line: string, { hostname: host, pathname }: URL): void {
    const [pair = '', ...rest] = line.split(';').map((part) => part.trim());
    if (pair.indexOf('=') < 1) return;
    const attributes = new Map(
      rest.map((part) => [part.replace(/\s*=.*/, '').toLowerCase(), part.replace(/^[^=]*=?\s*/, '')]),
    );
    const given = attributes.get('path');
    const path = given?.startsWith('/') ? given : pathname.slice(0, pathname.lastIndexOf('/')) || '/';
    const maxAge = attributes.get('max-age') ?? '';
    const expires = /^-?\d+$/.test(maxAge)
      ? Date.now() + Number(maxAge) * 1000
      : Date.parse(attributes.get('expires') ?? '');
    const key = `${host} ${path} ${pair.slice(0, pair.indexOf('='))}`;
    this.cookies.delete(key);
    if (this.cookies.size >= MAX_COOKIES) this.cookies.delete(this.cookies.keys().next().value as string);
    this.cookies.set(key, {
      host,
      path,
      pair,
      secure: attributes.has('secure'),
      expires: Number.isNaN(expires) ? Number.POSITIVE_INFINITY : expires,
    });
  }

  cookiesFor({ hostname, pathname, protocol }: URL): string[] {
    const within = (path: string): boolean =>
      pathname === path || pathname.startsWith(path.endsWith('/') ? path : `${path}/`);
    const safe = protocol === 'https:' || isLoopback(hostname);
    return [...this.cookies.values()]
      .filter(
        ({ host, path, secure, expires }) =>
          host === hostname && within(path) && (safe || !secure) && Date.now() < expires,
      )
      .map(({ pair }) => pair);
  }
}

/** A cookie may stand for a login, so each caller has a jar of their own. */
export class CookieJars {
  private readonly jars = new Map<string, CookieJar>();

  async jarFor(request: HttpRequest): Promise<CookieJar> {
    const sender = (await senders.get(request)?.()) ?? '';
    const jar = this.jars.get(sender) ?? new CookieJar();
    this.jars.delete(sender);
    if (this.jars.size >= MAX_JARS) this.jars.delete(this.jars.keys().next().value as string);
    this.jars.set(sender, jar);
    return jar;
  }
}
