import type { SoapMessage } from '../soap/message.js';
import { addressingVersionOf } from '../soap/versions.js';
import { wsse } from '../tokens/names.js';
import type { XmlElement } from '../xml/element.js';
import { selectElements } from '../xml/xpath.js';
import type { Binding, MessageParts } from './binding.js';

export function isWithin(element: XmlElement, ancestor: XmlElement): boolean {
  for (let at: XmlElement | undefined = element; at; at = at.parent) if (at === ancestor) return true;
  return false;
}

/** The elements of a message that these parts name. The Security header is never one of them. */
export function selectParts(message: SoapMessage, { body, headers, elements }: MessageParts): XmlElement[] {
  const found = new Set<XmlElement>(body ? [message.body] : []);
  for (const header of message.headers) {
    if (headers.some(({ namespace, localName }) => header.is(localName ?? header.localName, namespace)))
      found.add(header);
  }
  for (const selector of elements) for (const element of selectElements(message.envelope, selector)) found.add(element);
  const security = message.header('Security', wsse.uri);
  return [...found].filter((element) => !security || !(isWithin(element, security) || isWithin(security, element)));
}

/** What the primary signature must cover outside the Security header. */
export function partsToSign(message: SoapMessage, binding: Binding): XmlElement[] {
  const addressing = message.headers.filter((header) => addressingVersionOf(header.namespace));
  return [...new Set([...selectParts(message, binding.signedParts), ...addressing])];
}

export function toHeaderOf(message: SoapMessage): XmlElement | undefined {
  return message.headers.find((header) => header.localName === 'To' && addressingVersionOf(header.namespace));
}
