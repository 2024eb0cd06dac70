import { first, type XmlElement } from '../xml/xml.ts';

const isRates = ({ name }: XmlElement) => name === 'Rates' || name === 'Rate';

const bareRoomRate = (): XmlElement => ({
  name: 'RoomRate',
  attributes: {},
  children: [],
  text: '',
  hadCard: false,
});

/**
 * Some senders put `Rates` beside the `RoomRate` that they belong to, or directly under the `RoomStay`. Returns a
 * copy of the stay with them in the schema's place, or undefined if there is nothing to move.
 */
export function withRatesInPlace(stay: XmlElement): XmlElement | undefined {
  const list = first(stay, 'RoomRates');
  const parts = [...(list?.children ?? []), ...stay.children.filter(isRates)];
  const hasOwnRates = (part: XmlElement) => part.name === 'RoomRate' && part.children.some(isRates);
  if (!parts.some(isRates) || parts.some(hasOwnRates)) return undefined;

  const roomRates = parts
    .filter(({ name }) => name === 'RoomRate')
    .map((roomRate) => ({ ...roomRate, children: [...roomRate.children] }));
  if (roomRates.length === 0) roomRates.push(bareRoomRate());
  let seen = 0;
  for (const part of parts) {
    if (part.name === 'RoomRate') seen += 1;
    else if (isRates(part)) roomRates[Math.max(0, seen - 1)]?.children.push(part);
  }
  const others = stay.children.filter((child) => child !== list && !isRates(child));
  return { ...stay, children: [...others, { ...bareRoomRate(), name: 'RoomRates', children: roomRates }] };
}
