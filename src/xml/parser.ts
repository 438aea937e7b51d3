import { type SaxesOptions, SaxesParser, type SaxesTagNS } from 'saxes';
import { messageOf, WsTrustError } from '../errors.js';
import { checkKeys, checkRange } from '../settings.js';
import { XmlElement, type XmlNode } from './element.js';
import { decodeXml } from './encoding.js';
import { IdIndex } from './ids.js';

export interface XmlLimits {
  /** Default 1 MiB. */
  readonly maxBytes?: number | undefined;
  /** Levels of nesting. Default 100. */
  readonly maxDepth?: number | undefined;
  /** Attributes and namespace declarations on one element. Default 256. */
  readonly maxAttributes?: number | undefined;
}

export const DEFAULT_MAX_BYTES = 1024 * 1024;

const MAX_NAMESPACE_LENGTH = 512;

export function checkLimits(limits: XmlLimits = {}): XmlLimits {
  checkKeys('limits', limits, ['maxBytes', 'maxDepth', 'maxAttributes']);
  checkRange('limits.maxBytes', limits.maxBytes ?? 1, 1, 256 * DEFAULT_MAX_BYTES);
  // The writer recurses, so depth stays well inside the call stack.
  checkRange('limits.maxDepth', limits.maxDepth ?? 1, 1, 1000);
  checkRange('limits.maxAttributes', limits.maxAttributes ?? 1, 1);
  return limits;
}

export function limitExceeded(what: string, setting?: string): WsTrustError {
  return new WsTrustError('LIMIT_EXCEEDED', what, { hint: setting && `Raise limits.${setting} if this is expected.` });
}

export function tooLarge(maxBytes: number): WsTrustError {
  return limitExceeded(`The XML is larger than the limit of ${maxBytes} bytes.`, 'maxBytes');
}

const NOT_A_START = /^(?:[-.\d\u00b7\u203f\u2040]|[\u0300-\u036f])/;

/** saxes checks a prefixed name only as a whole, so it lets `a:1` through. */
function localNameOf({ prefix, local }: { prefix: string; local: string }): string {
  if (prefix && NOT_A_START.test(local)) throw new SyntaxError(`malformed name: ${prefix}:${local}`);
  return local;
}

// With more than six handlers, V8 turns a plain SaxesParser into a dictionary, and scanning takes several times as
// long. A subclass's instances have room for them.
class Scanner extends SaxesParser<SaxesOptions & { xmlns: true }> {}

/** Feeds saxes' events into a tree. One is kept between documents, since making a parser costs as much as a parse. */
class TreeBuilder {
  private readonly parser: Scanner;
  private current = new XmlElement('', '', '');
  private ids = new IdIndex();
  private depth = 0;
  private attributeCount = 0;
  private maxDepth = 0;
  private maxAttributes = 0;

  constructor(context?: XmlElement) {
    const scope = context?.namespacesInScope();
    const parser = new Scanner({
      xmlns: true,
      defaultXMLVersion: '1.0',
      forceXMLVersion: true,
      ...(scope && { fragment: true, resolvePrefix: (prefix: string) => scope.get(prefix) }),
    });
    parser.on('doctype', () => {
      throw doctypeRefused();
    });
    parser.on('attribute', ({ name, value }) => {
      // A namespace is written once but handled again for every name in it.
      if (value.length > MAX_NAMESPACE_LENGTH && /^xmlns(:|$)/.test(name)) {
        throw limitExceeded(`A namespace is longer than ${MAX_NAMESPACE_LENGTH} characters.`);
      }
      if (++this.attributeCount <= this.maxAttributes) return;
      throw limitExceeded(`An element has more than ${this.maxAttributes} attributes.`, 'maxAttributes');
    });
    parser.on('opentag', (tag) => this.open(tag));
    parser.on('closetag', () => {
      this.depth--;
      this.current = this.current.parent as XmlElement;
    });
    parser.on('text', (text) => this.current.push(text));
    parser.on('cdata', (text) => this.current.push(text));
    parser.on('comment', (data) => this.current.push({ target: undefined, data }));
    parser.on('processinginstruction', ({ target, body }) => this.current.push({ target, data: body }));
    this.parser = parser;
  }

  private open(tag: SaxesTagNS): void {
    if (++this.depth > this.maxDepth) {
      throw limitExceeded(`The XML is nested deeper than ${this.maxDepth} levels.`, 'maxDepth');
    }
    const element = new XmlElement(tag.uri, localNameOf(tag), tag.prefix);
    if (this.attributeCount > 0) {
      this.attributeCount = 0;
      for (const name in tag.attributes) {
        const attribute = tag.attributes[name] as SaxesTagNS['attributes'][string];
        const { prefix, uri, value } = attribute;
        const local = localNameOf(attribute);
        if (prefix === 'xmlns') element.declare(local, tag.ns[local] ?? value);
        else if (name === 'xmlns') element.declare('', tag.ns[''] ?? value);
        else element.addAttribute({ namespace: uri, localName: local, prefix, value });
      }
      this.ids.add(element);
    }
    element.parent = this.current;
    this.current.push(element);
    this.current = element;
  }

  build(text: string, limits: XmlLimits, depth: number): XmlNode[] {
    const holder = this.current;
    this.maxDepth = limits.maxDepth ?? 100;
    this.maxAttributes = limits.maxAttributes ?? 256;
    this.depth = depth;
    try {
      this.parser.write(text).close();
    } catch (cause) {
      if (cause instanceof WsTrustError) throw cause;
      if (/doctype declaration/.test(messageOf(cause)) || /^[^<]*(<\?[^>]*>\s*)?<!DOCTYPE/i.test(text))
        throw doctypeRefused();
      // The name that saxes quotes is left out: it may be part of a password that was not escaped.
      const reason = messageOf(cause)
        .slice(0, 200)
        .replace(/^(\d+):(\d+): (.*?)(: .*|\.)?$/s, '$3 (line $1, column $2)');
      throw new WsTrustError('XML_MALFORMED', `The XML is not well-formed: ${reason}.`);
    }
    this.current = new XmlElement('', '', '');
    this.ids = new IdIndex();
    for (const node of holder.nodes) if (node instanceof XmlElement) node.parent = undefined;
    return holder.nodes;
  }
}

function doctypeRefused(): WsTrustError {
  return new WsTrustError('XML_DOCTYPE', 'The XML has a DOCTYPE, which is refused.');
}

const LONE_SURROGATE = /[\ud800-\udfff]/u;

let idle: TreeBuilder | undefined;

export interface ParseOptions extends XmlLimits {
  /** The charset that came with the bytes, as in a Content-Type header. */
  readonly charset?: string | undefined;
}

/** Parses one strict XML 1.0 document. Refuses a DOCTYPE, duplicate ids, and input past the limits. */
export function parseXml(input: string | Uint8Array, options: ParseOptions = {}): XmlElement {
  const maxBytes = options.maxBytes ?? DEFAULT_MAX_BYTES;
  const isText = typeof input === 'string';
  if (input.length > maxBytes || (isText && input.length > maxBytes / 3 && Buffer.byteLength(input) > maxBytes)) {
    throw tooLarge(maxBytes);
  }
  // Blank lines before the declaration are ill-formed, but harmless and common in saved files.
  const text = (isText ? input : decodeXml(input, options.charset)).trimStart();
  if (text === '') throw new WsTrustError('XML_MALFORMED', 'The XML is empty.');
  // saxes takes whatever follows a high surrogate for its other half, even a "<". Decoded bytes never hold one alone.
  if (isText && LONE_SURROGATE.test(text)) {
    throw new WsTrustError('XML_MALFORMED', 'The XML is not well-formed: it has half of a surrogate pair.');
  }
  // A builder that threw is left in mid-document, so it is put back only on success.
  const builder = idle ?? new TreeBuilder();
  idle = undefined;
  const nodes = builder.build(text, options, 0);
  idle = builder;
  return nodes.find((node) => node instanceof XmlElement) as XmlElement;
}

/** Parses decrypted content, which may use the namespaces in scope where its ciphertext stood. */
export function parseFragment(text: string, context: XmlElement, limits: XmlLimits = {}): XmlNode[] {
  let depth = 0;
  for (let at: XmlElement | undefined = context; at; at = at.parent) depth++;
  return new TreeBuilder(context).build(text.replace(/^\ufeff?<\?xml\s[^>]*>/, ''), limits, depth);
}

/** An element of one's own, from text or from another tree. */
export function toElement(xml: string | Uint8Array | XmlElement, limits?: XmlLimits): XmlElement {
  return xml instanceof XmlElement ? xml.detached() : parseXml(xml, limits);
}
