import { type Vocabulary, vocabulary } from '../xml/vocabulary.js';

export type SoapVersion = '1.1' | '1.2';
export type AddressingVersion = '1.0' | '2004/08' | 'none';

interface Soap {
  readonly s: Vocabulary;
  readonly mediaType: string;
  readonly roleAttribute: string;
  /** The roles that the final receiver plays, besides the absent one. */
  readonly ownRoles: readonly string[];
}

const SOAP_12 = 'http://www.w3.org/2003/05/soap-envelope';

export const SOAP: Readonly<Record<SoapVersion, Soap>> = {
  '1.1': {
    s: vocabulary('http://schemas.xmlsoap.org/soap/envelope/', 's'),
    mediaType: 'text/xml',
    roleAttribute: 'actor',
    ownRoles: ['http://schemas.xmlsoap.org/soap/actor/next'],
  },
  '1.2': {
    s: vocabulary(SOAP_12, 's'),
    mediaType: 'application/soap+xml',
    roleAttribute: 'role',
    ownRoles: [`${SOAP_12}/role/next`, `${SOAP_12}/role/ultimateReceiver`],
  },
};

interface Addressing {
  readonly a: Vocabulary;
  readonly anonymous: string;
  readonly faultAction: string;
}

const WSA_10 = 'http://www.w3.org/2005/08/addressing';
const WSA_2004 = 'http://schemas.xmlsoap.org/ws/2004/08/addressing';

export const ADDRESSING: Readonly<Record<Exclude<AddressingVersion, 'none'>, Addressing>> = {
  '1.0': { a: vocabulary(WSA_10, 'a'), anonymous: `${WSA_10}/anonymous`, faultAction: `${WSA_10}/soap/fault` },
  '2004/08': {
    a: vocabulary(WSA_2004, 'a'),
    anonymous: `${WSA_2004}/role/anonymous`,
    faultAction: `${WSA_2004}/fault`,
  },
};

export function soapVersionOf(namespace: string): SoapVersion | undefined {
  return namespace === SOAP_12 ? '1.2' : namespace === SOAP['1.1'].s.uri ? '1.1' : undefined;
}

export function addressingVersionOf(namespace: string): '1.0' | '2004/08' | undefined {
  return namespace === WSA_10 ? '1.0' : namespace === WSA_2004 ? '2004/08' : undefined;
}
