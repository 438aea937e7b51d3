import fc from 'fast-check';

const AWKWARD = ['\r', '\n', '\r\n', '\t', ' ', '\u0085', '\u2028', '\u2029', '\ufeff', '\ufffd', '😀', '\u{10ffff}'];
const MARKUP = ['<', '>', '&', '"', "'", ']]>', '<!--', '-->', '&amp;', '&#xD;', '<a>', '</a>', '<?p?>', '<![CDATA['];

const character = fc
  .oneof(fc.integer({ min: 0x20, max: 0xd7ff }), fc.integer({ min: 0x10000, max: 0x10ffff }))
  .map((code) => String.fromCodePoint(code));

/** Any text that XML 1.0 can carry, weighted towards what parsers and writers get wrong. */
export const legalText = fc.string({
  unit: fc.oneof(fc.constantFrom(...AWKWARD), fc.constantFrom(...MARKUP), character),
});

// Documents are spelt here without our writer, so that it is not judged by its own output.
const escaped = legalText.map((text) => text.replace(/[<>&"]/g, (each) => `&#${each.charCodeAt(0)};`));
const prefix = fc.constantFrom('', 'a', 'B', 'z', 'é');
const uri = fc.constantFrom('urn:x', 'urn:xa', 'urn:X', 'http://example.test/y');
const qualified = (prefix, local) => (prefix ? `${prefix}:${local}` : local);

const declarations = fc
  .uniqueArray(fc.oneof(fc.tuple(prefix, uri), fc.constant(['', ''])), { selector: ([name]) => name, maxLength: 3 })
  .map((all) => all.map(([name, value]) => ` xmlns${name && `:${name}`}="${value}"`).join(''));

const attributes = fc
  .uniqueArray(fc.tuple(fc.oneof(prefix, fc.constant('xml')), fc.constantFrom('a', 'ab', 'B', 'ﬁ', '𐐀'), escaped), {
    selector: ([, local]) => local,
    maxLength: 4,
  })
  .map((all) => all.map(([prefix, local, value]) => ` ${qualified(prefix, local)}="${value}"`).join(''));

const other = fc.constantFrom('<!-- c -->', '<?p  d ?>', '<?p?>', '<![CDATA[<&\r\n]]>', '&#xD;&#9;');

function element(depth: number): fc.Arbitrary<string> {
  const content = fc.array(fc.oneof(escaped, other, ...(depth > 0 ? [element(depth - 1)] : [])), { maxLength: 5 });
  return fc.tuple(prefix, declarations, attributes, content).map(([prefix, declared, own, nodes]) => {
    const name = qualified(prefix, 'e');
    return `<${name}${own}${declared}${nodes.length > 0 ? `>${nodes.join('')}</${name}>` : '/>'}`;
  });
}

/** Documents with rebound, unused and undeclared namespaces, comments, CDATA and raw line ends. */
export const documents = fc
  .array(element(3), { minLength: 1, maxLength: 3 })
  .map((all) => `<r xmlns:a="urn:xa" xmlns:B="urn:x" xmlns:z="urn:X" xmlns:é="urn:e">${all.join('')}</r>`);
