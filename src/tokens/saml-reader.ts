import { ds } from '../crypto/algorithms.js';
import { quote, WsTrustError } from '../errors.js';
import type { XmlElement } from '../xml/element.js';
import { parseXml } from '../xml/parser.js';
import { optionalChild, parseTime, textOf } from '../xml/values.js';
import { addClaim, emptyClaims, type ReadToken } from './contents.js';
import { CLAIM_TYPES, type KeyType } from './names.js';
import { authenticationMethodOf, SAML, type SamlType, WHOLE_NAME } from './saml-dialects.js';

const INVALID = 'TOKEN_INVALID';
export const MAX_ACTORS = 8;

function timeIn(element: XmlElement | undefined, name: string): number | undefined {
  const text = element?.attribute(name);
  return text === undefined ? undefined : parseTime(text, `The token's ${name}`, INVALID);
}

function claimTypeOf(attribute: XmlElement): string {
  const name = attribute.attribute('Name') ?? attribute.attribute('AttributeName') ?? '';
  const namespace = attribute.attribute('AttributeNamespace');
  return !namespace || namespace === WHOLE_NAME || name.includes(':') ? name : `${namespace}/${name}`;
}

function claimsIn(attributes: readonly XmlElement[]): Record<string, string[]> {
  const claims = emptyClaims();
  for (const attribute of attributes) {
    const values = attribute.children('AttributeValue', attribute.namespace).map((value) => value.text);
    addClaim(claims, claimTypeOf(attribute), values);
  }
  return claims;
}

function takeActors(claims: Record<string, string[]>): string[] {
  const actors: string[] = [];
  let value = claims[CLAIM_TYPES.actor]?.[0];
  delete claims[CLAIM_TYPES.actor];
  while (value !== undefined) {
    if (actors.length === MAX_ACTORS) throw new WsTrustError(INVALID, `The token has more than ${MAX_ACTORS} actors.`);
    if (!value.trimStart().startsWith('<')) return [...actors, value];
    const own = claimsIn(parseXml(value).children('Attribute'));
    actors.push((own[CLAIM_TYPES.name] ?? own[CLAIM_TYPES.nameIdentifier] ?? own[CLAIM_TYPES.upn])?.[0] ?? '');
    value = own[CLAIM_TYPES.actor]?.[0];
  }
  return actors;
}

function keyTypeOf(keyInfo: XmlElement | undefined): KeyType {
  if (!keyInfo) return 'bearer';
  return keyInfo.descendants().some((each) => each.is('EncryptedKey') || each.is('BinarySecret'))
    ? 'symmetric'
    : 'public';
}

interface Confirmation {
  readonly keyInfo?: XmlElement | undefined;
  readonly data?: XmlElement | undefined;
  readonly unsupported?: string | undefined;
}

/** Of several confirmations the strictest counts, so that a bearer one cannot excuse the proof of a key. */
function readConfirmation(type: SamlType, subjects: readonly XmlElement[]): Confirmation {
  const { saml, bearer, holderOfKey } = SAML[type];
  const found = subjects
    .flatMap((subject) => subject.children('SubjectConfirmation', saml.uri))
    .map((confirmation) => ({
      confirmation,
      data: confirmation.child('SubjectConfirmationData', saml.uri),
      methods:
        type === 'saml20'
          ? [confirmation.attribute('Method')?.trim()]
          : confirmation.children('ConfirmationMethod', saml.uri).map(textOf),
    }));
  const holder = found.find(({ methods }) => methods.includes(holderOfKey));
  if (holder) {
    const keyInfo = (type === 'saml20' ? holder.data : holder.confirmation)?.child('KeyInfo', ds.uri);
    return keyInfo ? { keyInfo, data: holder.data } : { unsupported: 'holder-of-key confirmation with no key' };
  }
  const plain = found.find(({ methods }) => methods.includes(bearer));
  if (plain || found.length === 0) return { data: plain?.data };
  return { unsupported: `the confirmation method ${quote(found[0]?.methods[0] ?? '')}` };
}

/** Reads only the assertion's own children, so nothing nested in its signature or advice is taken for its word. */
export function readAssertion(assertion: XmlElement, type: SamlType): ReadToken {
  const { saml, idAttribute, nameId, audienceRestriction, oneTimeUse } = SAML[type];
  const one = (name: string): XmlElement | undefined => optionalChild(assertion, name, saml.uri, INVALID);
  const id = assertion.attribute(idAttribute);
  const issuer = type === 'saml20' ? textOf(one('Issuer')) : assertion.attribute('Issuer');
  if (!id || !issuer) throw new WsTrustError(INVALID, `The assertion has no ${id ? 'Issuer' : idAttribute}.`);
  const version = assertion.attribute(type === 'saml20' ? 'Version' : 'MajorVersion')?.trim();
  const otherVersion = version !== undefined && version.split('.')[0] !== (type === 'saml20' ? '2' : '1');

  const statements = assertion
    .children()
    .filter((each) => each.namespace === saml.uri && each.localName.endsWith('Statement'));
  const subjects = (
    type === 'saml20' ? [one('Subject')] : statements.map((each) => each.child('Subject', saml.uri))
  ).filter((each) => each !== undefined);
  const names = subjects.flatMap((each) => each.children(nameId, saml.uri));
  const [name] = names;
  const subject = name?.text;
  const confirmation = readConfirmation(type, subjects);
  const conditions = one('Conditions');
  const unknown = conditions
    ?.children()
    .find((each) => !each.is(audienceRestriction, saml.uri) && !each.is(oneTimeUse, saml.uri));
  const authentication = statements.find(
    (each) => each.localName.startsWith('Auth') && !each.localName.includes('Decision'),
  );
  const claims = claimsIn(statements.flatMap((statement) => statement.children('Attribute', saml.uri)));

  return {
    tokenType: type,
    id,
    issuer,
    subject,
    subjectFormat: name?.attribute('Format'),
    audienceRestrictions: (conditions?.children(audienceRestriction, saml.uri) ?? []).map((restriction) =>
      restriction.children('Audience', saml.uri).map((audience) => audience.text.trim()),
    ),
    issuedAt: timeIn(assertion, 'IssueInstant'),
    notBefore: timeIn(conditions, 'NotBefore'),
    notOnOrAfter: timeIn(conditions, 'NotOnOrAfter'),
    authenticationMethod: authenticationMethodOf(
      authentication?.attribute('AuthenticationMethod') ?? authentication?.child('AuthnContext')?.text,
    ),
    authenticatedAt: timeIn(authentication, type === 'saml20' ? 'AuthnInstant' : 'AuthenticationInstant'),
    actors: takeActors(claims),
    claims,
    proofKeyInfo: confirmation.keyInfo,
    keyType: keyTypeOf(confirmation.keyInfo),
    confirmableFrom: timeIn(confirmation.data, 'NotBefore'),
    confirmableUntil: timeIn(confirmation.data, 'NotOnOrAfter'),
    oneTimeUse: conditions?.child(oneTimeUse, saml.uri) !== undefined,
    unsupported:
      (otherVersion ? `the SAML version ${quote(version, 20)}` : undefined) ??
      confirmation.unsupported ??
      (unknown && `the condition ${quote(unknown.localName)}`) ??
      (names.some((each) => each.text !== subject) ? 'statements about different subjects' : undefined),
  };
}
