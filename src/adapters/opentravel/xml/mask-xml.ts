import escapeHtml from 'escape-html';
import { withholdSecrets } from '../../../platform/withhold.ts';
import type { XmlElement } from './xml.ts';

/** Together they are more than the message log keeps of a body. */
const MOST_ELEMENTS = 2000;
const MOST_CHARACTERS = 64_000;

/** Attributes are named `@Name`, and children `Name position`. */
type Fields = string | { [name: string]: Fields };

const TEXT = 'value';

function toFields(root: XmlElement): Fields {
  let [elements, characters] = [0, 0];
  function within(text: string): string {
    characters += text.length;
    // A text is left out whole, because a part of a card number would not be recognised.
    return characters > MOST_CHARACTERS ? '…' : text;
  }
  function visit({ attributes, children, text }: XmlElement): Fields {
    const fields: Fields = {};
    for (const [name, value = ''] of Object.entries(attributes))
      if (characters <= MOST_CHARACTERS) fields[`@${within(name)}`] = within(value);
    for (const [position, child] of children.entries()) {
      if (++elements > MOST_ELEMENTS || characters > MOST_CHARACTERS) break;
      fields[`${within(child.name)} ${position}`] = visit(child);
    }
    if (Object.keys(fields).length === 0) return within(text);
    return text ? { ...fields, [TEXT]: within(text) } : fields;
  }
  return visit(root);
}

function write(name: string, fields: Fields, indent: string): string {
  const entries = typeof fields === 'string' ? [[TEXT, fields] as const] : Object.entries(fields);
  let [attributes, text, children] = ['', '', ''];
  for (const [key, value] of entries) {
    if (key === TEXT) text = escapeHtml(String(value));
    else if (key.startsWith('@')) attributes += ` ${key.slice(1)}="${escapeHtml(String(value))}"`;
    else children += write(key.replace(/ \d+$/, ''), value, `${indent} `);
  }
  const content = children ? `${text}\n${children}${indent}` : text;
  return `${indent}<${name}${attributes}${content ? `>${content}</${name}>` : '/>'}\n`;
}

/**
 * Writes a message for the log. The reader has dropped OpenTravel's cards and passwords, and this masks those
 * in a partner's own elements. Undefined if it is nested too deeply.
 */
export function maskXml(message: XmlElement): string | undefined {
  try {
    const masked = withholdSecrets(toFields(message)) as Fields;
    // It is masked for its name, but it is the sender's id of the message.
    const { EchoToken } = message.attributes;
    if (EchoToken && typeof masked === 'object') masked['@EchoToken'] = EchoToken.slice(0, MOST_CHARACTERS);
    return write(message.name, masked, '');
  } catch {
    return undefined;
  }
}
