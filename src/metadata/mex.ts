import { addressOf } from '../soap/addressing.js';
import { ADDRESSING } from '../soap/versions.js';
import type { XmlElement } from '../xml/element.js';
import { wsdl as definitions, wsx } from './names.js';

const TRANSFER = 'http://schemas.xmlsoap.org/ws/2004/09/transfer';

/** The actions that ask for metadata, each with the action of its reply. */
export const GET_METADATA_ACTIONS: Readonly<Record<string, string>> = Object.freeze(
  // No prototype, since it is indexed by an action from the wire.
  Object.assign(Object.create(null), {
    [`${TRANSFER}/Get`]: `${TRANSFER}/GetResponse`,
    [`${wsx.uri}/GetMetadata/Request`]: `${wsx.uri}/GetMetadata/Response`,
  }),
);

/** The body of a reply to either action. */
export function writeMetadataSections(wsdl: XmlElement): XmlElement {
  const attributes = { Dialect: definitions.uri, Identifier: wsdl.attribute('targetNamespace') };
  return wsx('Metadata', wsx('MetadataSection', attributes, wsdl.detached()));
}

/** The part of an endpoint reference that says where its MEX endpoint is. */
export function writeMexReference(address: string): XmlElement {
  const { a } = ADDRESSING['1.0'];
  const section = wsx('MetadataSection', { Dialect: wsx.uri }, wsx('MetadataReference', a('Address', address)));
  return a('Metadata', wsx('Metadata', section));
}

export function readMexReference(endpointReference: XmlElement | undefined): string | undefined {
  return addressOf(endpointReference?.descendants('MetadataReference', wsx.uri)[0]);
}

/** The sections of a wsx:Metadata, bare or in an envelope. Any other document has none. */
export function sectionsOf(document: XmlElement): XmlElement[] {
  const metadata = document.is('Envelope') ? document.child('Body')?.child() : document;
  if (!metadata?.is('Metadata', wsx.uri)) return [];
  return metadata
    .children('MetadataSection', wsx.uri)
    .flatMap((section) => [section, ...section.children('Metadata', wsx.uri).flatMap(sectionsOf)]);
}

/** The WSDL in a document: itself, or what its sections hold. */
export function definitionsOf(document: XmlElement): XmlElement[] {
  if (document.is('definitions', definitions.uri)) return [document];
  return sectionsOf(document).flatMap((section) => section.children('definitions', definitions.uri));
}
