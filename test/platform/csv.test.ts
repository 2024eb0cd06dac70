import { describe, expect, it } from 'vitest';
import { csvLine, keptAsText } from '../../src/platform/csv.ts';

describe('text in a CSV file', () => {
  it.each(['00417', '0', '4711000012345678', '12E3', '3-11', '1/2', '1.50', '12:30', 'MAR1', '(5)', 'TRUE'])(
    'is marked if a spreadsheet would change it: %s',
    (text) => expect(keptAsText(text)).toBe(`'${text}`),
  );

  it.each(['4711', 'BK-0017', 'Booking.com', 'May', 'Zoë 2'])('is otherwise left alone: %s', (text) =>
    expect(keptAsText(text)).toBe(text),
  );

  it('is never a formula, and never ends its cell', () => {
    expect(csvLine(['=1+1', '@A1', 'a;=B2', 'say "hi",\nplease', '-12.50', 3, null])).toBe(
      `'=1+1,'@A1,"a;'=B2","say ""hi"",\nplease",-12.50,3,\r\n`,
    );
  });
});
