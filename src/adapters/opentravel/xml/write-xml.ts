import escapeHtml from 'escape-html';
import { mapWithYields } from '../../../platform/event-loop.ts';

/** XML that is already serialised. Unlike a string, it is not escaped again. */
export interface Markup {
  xml: string;
}

type Content = Markup | string | false | undefined;

const NOT_IN_XML = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

/** A parser turns bare line breaks and tabs in an attribute into spaces. */
const escaped = (text: string) =>
  escapeHtml(text.replace(NOT_IN_XML, '')).replace(/[\t\n\r]/g, (space) => `&#${space.charCodeAt(0)};`);

/** Escapes a text that may have megabytes, and lets other requests run meanwhile. */
export async function longText(text: string): Promise<Markup> {
  return { xml: (await mapWithYields(text.match(/.{1,10000}/gsu) ?? [], escaped)).join('') };
}

/** An element. Undefined attributes are left out, as are undefined and false content. */
export function el(
  name: string,
  attributes: Record<string, string | number | undefined> = {},
  ...content: (Content | Content[])[]
): Markup {
  const pairs = Object.entries(attributes)
    .map(([key, value]) => (value === undefined ? '' : ` ${key}="${escaped(String(value))}"`))
    .join('');
  const inner = content
    .flat()
    .map((part) => (!part ? '' : typeof part === 'string' ? escaped(part) : part.xml))
    .join('');
  return { xml: inner ? `<${name}${pairs}>${inner}</${name}>` : `<${name}${pairs}/>` };
}

export const serialize = ({ xml }: Markup) => `<?xml version="1.0" encoding="UTF-8"?>\n${xml}\n`;
