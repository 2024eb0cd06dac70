import { SaxesParser, type SaxesTagPlain } from 'saxes';
import { yieldToOthers } from '../../../platform/event-loop.ts';
import { Fault, quote } from './faults.ts';
import { CardReader, type PaymentCard } from './payment-card.ts';

/** In bytes. */
export const LARGEST_XML = 5 * 2 ** 20;

const MAX_DEPTH = 64;
/** Five megabytes of reservations have about 100,000. Five megabytes of `<a/>` would fill the memory. */
const MAX_ELEMENTS = 250_000;
const MAX_ATTRIBUTES = 500;
const SLICE_CHARACTERS = 2 ** 15;
const PASSWORD = /password$/i;
const CARD = /^(PaymentCard|ThreeDomainSecurity|CardNumber|SeriesCode)$/i;

/** Names have no prefix, since senders differ in prefixes and drop namespaces. Blank attributes are absent. */
export interface XmlElement {
  name: string;
  attributes: Record<string, string | undefined>;
  children: XmlElement[];
  text: string;
  /** There was card data in it, at any depth. */
  hadCard: boolean;
}

const MOST_CARDS = 10;
/** Tokens are kept outside the tree, so that no copy of it has them. */
const cards = new WeakMap<XmlElement, PaymentCard[]>();

/** The first cards at any depth in an element, without their numbers and security codes. */
export const cardsIn = (element: XmlElement): PaymentCard[] => cards.get(element) ?? [];

const localName = (name: string) => name.slice(name.indexOf(':') + 1);

/** Builds a tree without cards and passwords, so that later code cannot store or quote them. */
export class XmlReader {
  /** The tree as far as it has been read. */
  root: XmlElement | undefined;
  /** The namespaces of the root and of `MessageID`, which show the versions of SOAP and WS-Addressing. */
  readonly namespaces = new Set<string>();
  /** The latest namespace declared for each prefix. */
  readonly #declared = new Map<string, string>();
  readonly passwords: string[] = [];
  readonly #parser = new SaxesParser();
  readonly #open: XmlElement[] = [];
  /** How many levels deep we are inside a card. */
  #inCard = 0;
  #card: CardReader | undefined;
  #elements = 0;
  /** The number of attributes in the tag that is being read. */
  #attributes = 0;

  constructor() {
    const parser = this.#parser;
    parser.on('doctype', () => {
      throw new Fault('unreadable', 'A DOCTYPE is not allowed. Send the message without it.');
    });
    parser.on('error', ({ message }) => {
      const cause = quote(message.replace(/^\d+:\d+: |\.$/g, ''), 100);
      throw new Fault(
        'unreadable',
        `The body is not well-formed XML, at line ${parser.line}, column ${parser.column}: ${cause}.`,
      );
    });
    parser.on('attribute', () => {
      if (++this.#attributes > MAX_ATTRIBUTES)
        throw new Fault('unreadable', `An element has more than ${MAX_ATTRIBUTES} attributes.`);
    });
    parser.on('opentag', (tag) => this.#enter(tag));
    parser.on('closetag', () => this.#leave());
    parser.on('text', (text) => this.#addText(text));
    parser.on('cdata', (text) => this.#addText(text));
  }

  /**
   * Reads all or the start of a document. It yields between slices, so that a long one does not block other
   * requests.
   */
  async read(document: string): Promise<void> {
    const text = document.trimStart();
    for (let at = 0; at < text.length; at += SLICE_CHARACTERS) {
      if (at > 0) await yieldToOthers();
      this.#parser.write(text.slice(at, at + SLICE_CHARACTERS));
    }
  }

  end(): XmlElement {
    if (!this.root) throw new Fault('unreadable', 'The body holds no XML. Send one OpenTravel message.');
    this.#parser.close();
    return this.root;
  }

  #enter(tag: SaxesTagPlain): void {
    if (this.#open.length + this.#inCard >= MAX_DEPTH)
      throw new Fault('unreadable', `The XML is nested more than ${MAX_DEPTH} levels deep.`);
    if (++this.#elements > MAX_ELEMENTS)
      throw new Fault('unreadable', `The XML has more than ${MAX_ELEMENTS} elements.`);
    this.#attributes = 0;
    const name = localName(tag.name);
    if (this.#inCard > 0 || CARD.test(name)) {
      if (this.#inCard === 0) this.#card = name === 'PaymentCard' ? this.#openCard() : undefined;
      this.#card?.enter(name, tag.attributes);
      this.#inCard += 1;
      if (Object.values(tag.attributes).some((value) => value.trim())) this.#noteCard();
      return;
    }

    const element: XmlElement = { name, attributes: {}, children: [], text: '', hadCard: false };
    this.#open.at(-1)?.children.push(element);
    this.#open.push(element);
    for (const [qualified, raw] of Object.entries(tag.attributes)) {
      const [key, value] = [localName(qualified), raw.trim()];
      if (!value) continue;
      if (qualified.startsWith('xmlns')) this.#declared.set(qualified.slice('xmlns:'.length), value);
      else if (PASSWORD.test(key)) this.passwords.push(value);
      else if (CARD.test(key)) this.#noteCard();
      else element.attributes[key] = value;
    }
    this.root ??= element;
    if (element === this.root || name === 'MessageID')
      this.namespaces.add(this.#declared.get(tag.name.slice(0, -name.length - 1)) ?? '');
  }

  #leave(): void {
    if (this.#inCard > 0) {
      this.#card?.leave();
      this.#inCard -= 1;
      return;
    }
    const element = this.#open.pop();
    if (!element) return;
    element.text = element.text.trim();
    if (!PASSWORD.test(element.name)) return;
    if (element.text) this.passwords.push(element.text);
    element.text = '';
    element.children = [];
  }

  #addText(text: string): void {
    const element = this.#open.at(-1);
    if (this.#inCard > 0) {
      this.#card?.addText(text);
      if (text.trim()) this.#noteCard();
    } else if (element && (element.text || text.trim())) element.text += text;
  }

  #openCard(): CardReader {
    const reader = new CardReader();
    for (const element of this.#open)
      if (cardsIn(element).length < MOST_CARDS) cards.set(element, [...cardsIn(element), reader.card]);
    return reader;
  }

  #noteCard(): void {
    for (const element of this.#open) element.hadCard = true;
  }
}

export async function parseXml(document: string): Promise<XmlElement> {
  const reader = new XmlReader();
  await reader.read(document);
  return reader.end();
}

type From = XmlElement | XmlElement[] | undefined;

/** The elements at a path such as `RoomStays/RoomStay`, in document order. */
export function all(from: From, path: string): XmlElement[] {
  let found = Array.isArray(from) ? from : from ? [from] : [];
  // These are loops, because `flatMap` takes ten times as long on a list of 250,000 elements.
  for (const name of path.split('/')) {
    const parents = found;
    found = [];
    for (const { children } of parents)
      for (const child of children) if (child.name === name) found.push(child);
  }
  return found;
}

export const first = (from: From, path: string): XmlElement | undefined => all(from, path)[0];

export const textsAt = (from: From, path: string): string[] =>
  all(from, path)
    .map(({ text }) => text)
    .filter(Boolean);

export const valuesOf = (elements: XmlElement[], attribute: string): string[] =>
  elements.map(({ attributes }) => attributes[attribute]).filter((value) => value !== undefined);

/** The outermost elements at any depth whose name matches. */
export function search(from: XmlElement, name: RegExp): XmlElement[] {
  const found: XmlElement[] = [];
  function visit(element: XmlElement): void {
    if (name.test(element.name)) found.push(element);
    else for (const child of element.children) visit(child);
  }
  visit(from);
  return found;
}
