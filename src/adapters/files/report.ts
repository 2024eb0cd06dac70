import type { Doubt } from '../../domain/bookings/intake/warnings.ts';
import { counted } from '../../platform/text.ts';
import { explain } from './advice.ts';
import type { Finding } from './csv/findings.ts';
import type { Missing } from './missing.ts';

/** How a file reached us. */
export type Via = 'command' | 'console' | 'folder';

export const OUTCOME_LABELS = {
  new: 'New',
  changed: 'Changed',
  cancelled: 'Cancelled',
  unchanged: 'Unchanged',
  held: 'Held for a person',
  skipped: 'Skipped',
};
export type Outcome = keyof typeof OUTCOME_LABELS;
export const OUTCOMES = Object.keys(OUTCOME_LABELS) as Outcome[];

/** Bookings, by what a file does to them. */
export type Tally = Record<Outcome, number>;

export const emptyTally = (): Tally => ({
  new: 0,
  changed: 0,
  cancelled: 0,
  unchanged: 0,
  held: 0,
  skipped: 0,
});

export const sumOfTally = (tally: Tally) => OUTCOMES.reduce((sum, outcome) => sum + tally[outcome], 0);

export const changesSomething = (tally: Tally) => sumOfTally(tally) > tally.unchanged + tally.skipped;

/** What the check expects of one booking. It names no guest. */
export interface Forecast {
  outcome: Outcome;
  skippedBecause?: string | undefined;
  /** Why it will wait for a person. apaleo may refuse others too, which cannot be known before. */
  heldBecause?: string | undefined;
  doubts?: Doubt[] | undefined;
}

/** The lists hold the first thousand of each kind. */
export interface Report {
  rows: number;
  bookings: number;
  outcomes: Tally;
  errorCount: number;
  errors: Finding[];
  warningCount: number;
  warnings: Finding[];
  skipped: Finding[];
  /** The bookings that the check expects to be held, and those that look implausible. Versions up to 0.5 count neither. */
  willBeHeld?: number;
  doubted?: number;
  /** Only a preview looks for them. */
  missing?: Missing | undefined;
}

export const refusedWith = (error: Finding): Report => ({
  rows: 0,
  bookings: 0,
  outcomes: emptyTally(),
  errorCount: 1,
  errors: [error],
  warningCount: 0,
  warnings: [],
  skipped: [],
});

export function summaryOf({ rows, bookings, outcomes }: Report): string {
  const parts = OUTCOMES.filter((outcome) => outcomes[outcome] > 0).map(
    (outcome) => `${outcomes[outcome].toLocaleString('en')} ${OUTCOME_LABELS[outcome].toLowerCase()}`,
  );
  return `${counted(bookings, 'booking')} in ${counted(rows, 'row')}: ${parts.join(', ') || 'none taken'}`;
}

export const heldNote = ({ willBeHeld = 0 }: Report) =>
  willBeHeld > 0 ? ` ${counted(willBeHeld, 'booking')} will be held for a person.` : '';

/** The last line of the report on an import. apaleo has not answered yet. */
export function verdictOf(report: Report): string {
  const summary = summaryOf(report);
  const done = changesSomething(report.outcomes)
    ? `Imported ${summary}.`
    : `Nothing was changed. The file has ${summary}.`;
  return done + heldNote(report);
}

function section(title: string, findings: Finding[], total: number, via: Via): string[] {
  if (total === 0) return [];
  const lines = findings.map((finding) => {
    const place = [finding.line && `line ${finding.line}`, finding.column && `column ${finding.column}`];
    return `  ${[place.filter(Boolean).join(', '), explain(finding, via)].filter(Boolean).join(': ')}`;
  });
  const rest = total > lines.length ? [`  and ${total - lines.length} more`] : [];
  return [[`${title}:`, ...lines, ...rest].join('\n')];
}

/** Errors and the verdict come last, where a terminal shows them. */
export function reportText(report: Report, via: Via, verdict: string): string {
  const { errors, errorCount } = report;
  return [
    ...section('Warnings', report.warnings, report.warningCount, via),
    ...section('Skipped', report.skipped, report.outcomes.skipped, via),
    ...section('Errors', errors, errorCount, via),
    errorCount > 0 ? `Nothing was booked: the file has ${counted(errorCount, 'error')}.` : verdict,
  ].join('\n\n');
}
