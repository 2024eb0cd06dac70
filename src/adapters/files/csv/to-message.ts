import { readBody } from '../../../domain/bookings/intake/read-message.ts';
import { withEarlierReadings } from '../../../domain/bookings/intake/versions.ts';
import { type BookingMessage, roomsOf } from '../../../domain/bookings/model.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { type FieldError, Refusal } from '../../../platform/refusal.ts';
import type { BodyDraft } from './body.ts';
import { meaningOf } from './cells.ts';
import type { CsvHotel } from './codes.ts';
import { ALL_COLUMNS, type Column } from './columns.ts';
import { type Finding, type Findings, quote } from './findings.ts';

/** The cell that a field of the body came from. */
function cellOf(
  draft: BodyDraft,
  { path, message }: FieldError,
): Finding & { line: number; column?: Column | undefined } {
  const parts = path.replace('nights', 'total').split('.');
  const row = draft.rooms[parts[0] === 'rooms' ? Number(parts[1]) : 0];
  const column = ALL_COLUMNS.find((name) => name !== 'rooms' && parts.includes(name));
  const line = column === 'id' || column === 'hotel' ? draft.line : (row?.line ?? draft.line);
  // The file may only have counted the children. The cell of ages was then made up, and is not quoted.
  if (column === 'childrenAges' && row?.earlier?.childrenAges === '' && message.startsWith('is no age'))
    return { line, column: 'children', message: `${message.replace('is no age', 'have no age')}.` };
  const value = column && row?.[column] ? `${quote(row[column])} ` : '';
  return { line, column, message: `${value}${message}.` };
}

function warnOfRooms(
  draft: BodyDraft,
  message: BookingMessage,
  { mappings }: CsvHotel,
  { warnings }: Findings,
): void {
  const seen = new Map<string, number | undefined>();
  for (const [index, room] of roomsOf(message.content).entries()) {
    const { line } = draft.rooms[index] ?? draft;
    const { roomType, ratePlan = '' } = room;
    if (!mappings.some((pair) => pair.roomType === roomType && pair.ratePlan === ratePlan)) {
      const column = mappings.some((pair) => pair.roomType === roomType) ? 'ratePlan' : 'roomType';
      warnings.add({
        line,
        column,
        option: meaningOf(column, { roomType, ratePlan }[column], ['CODE']),
        message: `${quote(roomType)} with ${quote(ratePlan)} is not mapped. The booking is held until it is.`,
      });
    }
    if (draft.rooms.length === 1 || draft.rooms[index]?.share) continue;
    const twin = seen.get(JSON.stringify(room));
    if (twin) warnings.add({ line, message: `The row is the same as line ${twin}, and books another room.` });
    else seen.set(JSON.stringify(room), line);
  }
}

/**
 * Reads the body as the API does, and reports the API's errors and warnings by line and column. `earlier` is the
 * body that versions up to 0.5 made of the same rows, if it differs.
 */
export async function toMessage(
  draft: BodyDraft,
  findings: Findings,
  earlier?: BodyDraft,
): Promise<BookingMessage | undefined> {
  const { hotel } = draft;
  try {
    const { message } = await withEarlierReadings((since) =>
      readBody((earlier && !since(3) ? earlier : draft).body, async () => hotel, since),
    );
    if (!hotel || !draft.isComplete) return undefined;
    // The booker is the first room's guest, whose warnings would come twice.
    const warnings = message.warnings.filter(({ path }) => !path.startsWith('booker'));
    await mapWithYields(warnings, (warning) => findings.warnings.add(cellOf(draft, warning)));
    warnOfRooms(draft, message, hotel, findings);
    return message;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (!error.errors?.length && draft.isComplete)
      findings.errors.add({ line: draft.line, message: error.message });
    for (const fault of await mapWithYields(error.errors ?? [], (field) => cellOf(draft, field)))
      if (!fault.column || !draft.isUnread(fault.line, fault.column)) findings.errors.add(fault);
    return undefined;
  }
}
