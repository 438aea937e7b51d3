import { describe, expect, test } from 'vitest';
import { addressReply, addressRequest, readAddressing } from '../../src/soap/addressing.js';
import { faultElementOf, readFault, SoapFaultError, writeFault } from '../../src/soap/fault.js';
import { httpActionOf, requestHeaders } from '../../src/soap/http-binding.js';
import { checkUnderstood, createMessage, SoapMessage } from '../../src/soap/message.js';
import { ADDRESSING, SOAP } from '../../src/soap/versions.js';
import { parseXml } from '../../src/xml/parser.js';
import { vocabulary } from '../../src/xml/vocabulary.js';
import { refusal } from '../crypto/support.js';

const x = vocabulary('urn:x');
const read = (message) => new SoapMessage(parseXml(message.toString()));

describe.each(['1.1', '1.2'] as const)('SOAP %s', (version) => {
  const { s, roleAttribute, ownRoles } = SOAP[version];
  const withHeaders = (...headers) => read(s('Envelope', s('Header', headers), s('Body')));
  const faultAfter = (fault) =>
    readFault(faultElementOf(read(createMessage(version, writeFault(version, new SoapFaultError(fault))))));

  test.each(['', 'Header', 'Body Body', 'Body Header', 'Header Header Body', 'Other Body'])('refuses [%s]', (names) => {
    const children = (names.match(/\w+/g) ?? []).map((name) => s(name));
    expect(() => read(s('Envelope', children))).toThrow(refusal('MESSAGE_INVALID'));
  });

  test.each(['1.0', '2004/08'] as const)('a reply relates to its request under addressing %s', (addressing) => {
    const request = createMessage(version, x('Ask'), 'urn:ask');
    const messageId = addressRequest(request, addressing, 'urn:to');
    const headers = readAddressing(read(request));
    const replyTo = ADDRESSING[addressing].anonymous;
    expect(headers).toEqual({ version: addressing, action: 'urn:ask', to: 'urn:to', messageId, replyTo });
    const reply = createMessage(version, x('Answer'), 'urn:answer');
    addressReply(reply, headers);
    expect(readAddressing(read(reply))).toMatchObject({ action: 'urn:answer', relatesTo: messageId });
  });

  test('repeated or mixed addressing headers are refused', () => {
    const [{ a }, { a: old }] = [ADDRESSING['1.0'], ADDRESSING['2004/08']];
    for (const second of [a('MessageID'), a('messageID'), old('To')]) {
      expect(() => readAddressing(withHeaders(a('MessageID'), second))).toThrow(refusal('ADDRESSING_INVALID'));
    }
  });

  test('mustUnderstand binds only the receiver that it is for', () => {
    const check = (flag, role, understood) => () => {
      const header = x('H').setAttribute('mustUnderstand', flag, s);
      checkUnderstood(withHeaders(role ? header.setAttribute(roleAttribute, role, s) : header), () => understood);
    };
    expect(check('1', undefined, false)).toThrow(refusal('MUST_UNDERSTAND', '{urn:x}H'));
    expect(check('true', ownRoles[0], false)).toThrow(refusal('MUST_UNDERSTAND'));
    expect(check('1', undefined, true)).not.toThrow();
    expect(check('0', undefined, false)).not.toThrow();
    expect(check('1', 'urn:another', false)).not.toThrow();
  });

  test('a fault keeps its subcode, reason and detail', () => {
    const subcode = { namespace: 'urn:codes', localName: 'Nope' };
    const fault = faultAfter({ reason: 'a <b>\0', subcode, detail: '<d xmlns="urn:d">why</d>' });
    expect(fault).toMatchObject({ subcode, reason: 'a <b>\ufffd' });
    expect(fault.detail.toString()).toBe('<d xmlns="urn:d">why</d>');
  });

  test("a fault's code is spelt for the version", () => {
    const faultCode = version === '1.1' ? 'Server' : 'Receiver';
    for (const given of ['Server', 'Receiver']) {
      expect(faultAfter({ reason: 'r', faultCode: given })).toEqual({ faultCode, reason: 'r' });
    }
  });

  test('the action travels in HTTP headers, and cannot add one', () => {
    expect(httpActionOf(requestHeaders(version, 'urn:a;b'))).toBe('urn:a;b');
    expect(httpActionOf(requestHeaders(version, ''))).toBeUndefined();
    expect(() => requestHeaders(version, 'a"\r\nx: y')).toThrow(refusal('MESSAGE_INVALID'));
  });
});

test('another envelope version is told from another document', () => {
  expect(() => read(x('Envelope'))).toThrow(refusal('SOAP_VERSION_MISMATCH'));
  expect(() => read(x('html'))).toThrow(refusal('MESSAGE_INVALID'));
});
