import { WsTrustError } from '../errors.js';
import { decodeBase64 } from '../text.js';
import { XmlElement } from '../xml/element.js';
import { decodeXml } from '../xml/encoding.js';
import { DEFAULT_MAX_BYTES, parseXml, tooLarge, type XmlLimits } from '../xml/parser.js';
import { isCompactJwt, jwtElement } from './jwt.js';
import type { IssuedToken } from './security-token.js';

/** A document as XML, or the JSON of a saved token. */
export type Unwrapped = XmlElement | Record<string, unknown>;

function notAToken(problem: string): WsTrustError {
  return new WsTrustError('TOKEN_INVALID', problem, {
    hint: 'Give XML, its base64, a URL-encoded wresult, a JWT, or the JSON of "wstrust request --format json".',
  });
}

function parseJson(text: string): Record<string, unknown> {
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    // JSON's own message quotes the text, which may hold the proof key.
    throw notAToken('The input starts like JSON but is not well-formed.');
  }
}

/** Takes off the layers that tokens arrive in: text encodings, base64 and URL encoding. */
export function unwrapInput(input: string | Uint8Array, limits: XmlLimits = {}, layers = 3): Unwrapped {
  const maxBytes = limits.maxBytes ?? DEFAULT_MAX_BYTES;
  // URL encoding can triple the size; the parser applies the true limit.
  if (input.length > 4 * maxBytes) throw tooLarge(maxBytes);
  const text = (typeof input === 'string' ? input : decodeXml(input)).trim();
  if (text === '') throw notAToken('The input is empty.');
  if (text.startsWith('<')) return parseXml(text, limits);
  if (text.startsWith('{')) return parseJson(text);
  const compact = text.replace(/^Bearer\s+/i, '');
  if (isCompactJwt(compact)) return jwtElement(compact);
  if (layers > 0) {
    const field = /(?:^|[?&])wresult=([^&]*)/.exec(text)?.[1] ?? (/%[0-9a-f]{2}/i.test(text) ? text : undefined);
    if (field !== undefined) {
      return unwrapInput(new URLSearchParams(`v=${field.replace(/[\r\n]/g, '')}`).get('v') ?? '', limits, layers - 1);
    }
    const standard = text.replace(/\s+/g, '').replaceAll('-', '+').replaceAll('_', '/');
    const bytes = decodeBase64(standard.padEnd(Math.ceil(standard.length / 4) * 4, '='));
    const start = bytes?.toString('latin1', 0, 64).replace(/[^!-~]/g, '') ?? '';
    if (bytes && /^(<|\{"|eyJ|%3c)/i.test(start)) return unwrapInput(bytes, limits, layers - 1);
  }
  throw notAToken('The input is not XML, base64, a wresult, a JWT or a saved token.');
}

const CONTAINERS = /^(Envelope|Body|RequestSecurityTokenResponse(Collection)?|RequestedSecurityToken)$/;

/** Walks from an envelope or RSTR down to the token in it. */
export function tokenWithin(root: XmlElement): XmlElement {
  let element = root;
  while (CONTAINERS.test(element.localName)) {
    const inner = element.is('RequestedSecurityToken')
      ? element.child()
      : element.children().find((child) => CONTAINERS.test(child.localName));
    if (!inner) {
      const fault = element.child('Fault') ? ', only a SOAP fault' : '';
      throw new WsTrustError('TOKEN_INVALID', `The ${root.localName} holds no token${fault}.`);
    }
    element = inner;
  }
  return element;
}

export function tokenElementOf(input: string | Uint8Array | XmlElement | IssuedToken, limits?: XmlLimits): XmlElement {
  const found = typeof input === 'string' || input instanceof Uint8Array ? unwrapInput(input, limits) : input;
  if (found instanceof XmlElement) return tokenWithin(found);
  if (typeof found?.xml !== 'string') throw notAToken('The input is not a token: it has no "xml".');
  return tokenWithin(parseXml(found.xml, limits));
}
