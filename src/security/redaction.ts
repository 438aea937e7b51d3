import { messageOf } from '../errors.js';
import { XmlElement } from '../xml/element.js';
import { parseXml } from '../xml/parser.js';

export const REDACTED = '[redacted]';

const SECRET_ELEMENTS = /password|secret|passwd|apikey|api_key/i;
const SECRET_HEADERS = /auth|cookie|token|secret|password|key|session/i;

function isSecret(element: XmlElement): boolean {
  if (SECRET_ELEMENTS.test(element.localName)) return true;
  // Whoever has a bearer token can use it. Without its signature, or its ciphertext, it is only a description.
  if (element.is('SignatureValue')) return element.parent?.parent?.is('Assertion') ?? false;
  if (element.is('CipherValue')) {
    const data = element.parent?.parent;
    if (!data?.is('EncryptedData')) return false;
    return !!(data.child('KeyInfo')?.child('EncryptedKey') || data.parent?.is('EncryptedAssertion'));
  }
  return element.is('BinarySecurityToken') && !element.attribute('ValueType')?.includes('x509-token-profile');
}

/** A copy with no passwords, keys or usable tokens in it. */
export function redact(root: XmlElement): XmlElement {
  const copy = root.detached();
  for (const element of [copy, ...copy.descendants()]) {
    // A comment can hold anything, an old password too.
    element.nodes = isSecret(element)
      ? [REDACTED]
      : element.nodes.filter((node) => typeof node === 'string' || node instanceof XmlElement);
    for (const attribute of element.attributes)
      if (SECRET_ELEMENTS.test(attribute.localName)) attribute.value = REDACTED;
  }
  return copy;
}

const COMPACT_JWS = /(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]{16}/;
const ESCAPED_SECRET = /<[\w.:-]{0,80}(Password|SignatureValue|Secret)/;

function isProof(element: XmlElement): boolean {
  // A signature lets its message be sent again, and the digest of a UsernameToken lets its password be guessed.
  if (/^(SignatureValue|DigestValue|CipherValue|Nonce|BinaryExchange)$/.test(element.localName)) return true;
  if (element.parent?.is('UsernameToken')) return !/^(Username|Created)$/i.test(element.localName);
  return false;
}

function isSecretText(text: string, holder: XmlElement): boolean {
  if (/^(UsernameToken|Entropy|RequestedProofToken|ActAs|OnBehalfOf|\w+Target)$/.test(holder.localName))
    return text.trim() !== '';
  return COMPACT_JWS.test(text) || ESCAPED_SECRET.test(text);
}

/** For showing one party's message to another: without its signatures, digests and ciphertext as well. */
export function redactFully(root: XmlElement): XmlElement {
  const copy = redact(root);
  for (const element of [copy, ...copy.descendants()]) {
    element.nodes = isProof(element)
      ? [REDACTED]
      : element.nodes.map((node) => (typeof node === 'string' && isSecretText(node, element) ? REDACTED : node));
    if (element.is('SignatureConfirmation') && element.attribute('Value')) element.setAttribute('Value', REDACTED);
  }
  return copy;
}

/** What cannot be parsed cannot be redacted, so it is only described. */
export function redactXml(xml: string | Uint8Array, charset?: string): string {
  if (xml.length === 0) return '';
  try {
    return redact(parseXml(xml, { charset, maxBytes: 256 * 1024 * 1024 })).toString();
  } catch (error) {
    return `[${xml.length} bytes not shown. ${messageOf(error).replace(/:.*/s, '.')}]`;
  }
}

export function redactHeader(name: string, value: string): string {
  if (name.toLowerCase() === 'www-authenticate') return value.replace(/(Negotiate|NTLM) \S+/g, `$1 ${REDACTED}`);
  return SECRET_HEADERS.test(name) ? REDACTED : value;
}
