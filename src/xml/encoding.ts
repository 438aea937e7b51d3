import { TextDecoder } from 'node:util';
import { quote, WsTrustError } from '../errors.js';
import { decodeStrictly, sniffEncoding } from '../text.js';

function declaredEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[1] !== 0x3f) return undefined;
  const start = Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, 200)).toString('latin1');
  return /^<\?xml[^>]*?\sencoding\s*=\s*["']([^"']*)["']/.exec(start)?.[1];
}

/** Decodes by the byte-order mark, else the HTTP charset, else the XML declaration, else as UTF-8 (RFC 7303). */
export function decodeXml(bytes: Uint8Array, charset?: string): string {
  const named = (sniffEncoding(bytes) ?? charset ?? declaredEncoding(bytes) ?? 'utf-8').toLowerCase();
  // .NET's StringWriter declares UTF-16 on text that is then saved as UTF-8. Real UTF-16 was sniffed above.
  const encoding = named === 'utf-16' || named === 'utf8' ? 'utf-8' : named;
  // TextDecoder reads these labels as windows-1252, which changes U+0080 to U+009F.
  if (/^(iso[-_]?8859-1|latin-?1)$/.test(encoding))
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  try {
    // Some Node releases decode this one as Latin-1, losing the euro sign and curly quotes, except when streaming.
    if (/^(windows-|cp)1252$/.test(encoding)) return new TextDecoder(encoding).decode(bytes, { stream: true });
    return decodeStrictly(bytes, encoding);
  } catch (cause) {
    const unknown = cause instanceof RangeError;
    const problem = unknown ? `has the unknown encoding ${quote(named)}` : `is not valid ${encoding.toUpperCase()}`;
    throw new WsTrustError('XML_ENCODING', `The XML ${problem}.`, { hint: 'Send or save it as UTF-8.', cause });
  }
}

export function charsetOf(contentType: string | undefined): string | undefined {
  return contentType && /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType)?.[1];
}
