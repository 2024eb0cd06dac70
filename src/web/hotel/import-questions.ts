import { explain, OPTION_NAMES } from '../../adapters/files/advice.ts';
import type { Column } from '../../adapters/files/csv/columns.ts';
import type { FileColumn } from '../../adapters/files/csv/file-columns.ts';
import { type Finding, type Option, quote } from '../../adapters/files/csv/findings.ts';
import { headerIn, maskCells } from '../../adapters/files/csv/mask-cells.ts';
import type { CodedColumn } from '../../adapters/files/csv/options.ts';
import type { CsvFile, Layout } from '../../adapters/files/csv/read-csv.ts';
import { LASTING_DEFAULTS } from '../../adapters/files/layouts.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { maskCards } from '../../platform/card-masking.ts';
import { card, field, hidden, notice, submit, table } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { backTo } from './channels.ts';
import type { Values } from './forms.ts';
import { packFile } from './import-answers.ts';
import { COLUMN_LABELS, FORMAT_CHOICES, FORMAT_OPTIONS } from './import-labels.ts';
import { findingsCard, importRoute } from './import-parts.ts';
import type { Upload } from './upload.ts';
import type { Visit } from './visit.ts';

const SAMPLES = 3;
/** Samples come from this many rows, which are masked together with their headings. */
const SAMPLE_ROWS = 20;
const WORDS_SHOWN = 200;

type Choice = readonly [value: string, label: string];

const CHOOSE: Choice = ['', 'Please choose'];
const PRICING_CHOICES: Choice[] = [
  ['BeforeTaxesWithVat', 'VAT, but no city tax'],
  ['BeforeTaxes', 'No taxes: VAT is added'],
  ['AfterTaxes', 'VAT and city tax'],
];

const unquoted = (text: string) => quote(text).slice(1, -1);
const asChoices = (codes: string[]) => [...new Set(codes)].map((code): Choice => [code, code]);

function choicesOf(column: Column, { hotels }: Channel): Choice[] {
  if (column === 'hotel') return asChoices(hotels.map(({ hotel }) => hotel));
  if (column === 'pricingType') return PRICING_CHOICES;
  if (column === 'status')
    return [
      ['confirmed', 'Booked'],
      ['cancelled', 'Cancelled'],
    ];
  if (column !== 'roomType' && column !== 'ratePlan') return [];
  return asChoices(hotels.flatMap(({ mappings }) => mappings.map((pair) => pair[column])));
}

/** The sheet and the way of writing dates, amounts and letters. What is not in question is sent again unseen. */
function formatFields(asked: Option[], values: Values): Part {
  const optionOf = (name: Option['name']) => asked.find((option) => option.name === name);
  const sheets = optionOf('sheet')?.values;
  const formats = FORMAT_OPTIONS.map((name) => {
    const option = optionOf(name);
    if (!option && !values[name]) return undefined;
    const choices = FORMAT_CHOICES[name].map(([value, label]): Choice => {
      const reading = option?.readings?.[option.values.indexOf(value)];
      return [value, reading ? `${label}: ${reading}` : label];
    });
    const value = values[name] ?? (option?.readings && option.values[0]);
    return field({ name, label: OPTION_NAMES[name].label, value, options: [CHOOSE, ...choices] });
  });
  const sheet = sheets && field({ name: 'sheet', label: 'Sheet', options: asChoices(sheets) });
  const content = [sheet, ...formats].filter(Boolean);
  return [
    !sheet && hidden({ sheet: values.sheet }),
    content.length > 0 && card('How to read the file', content),
  ];
}

function samplesOf(columns: FileColumn[]): string[][] {
  const header = headerIn(columns.map(({ heading }) => heading));
  const rows = (columns[0]?.cells ?? []).slice(0, SAMPLE_ROWS).map((_, row) =>
    maskCells(
      columns.map(({ cells }) => cells[row] ?? ''),
      header,
    ),
  );
  return columns.map((_, position) =>
    [...new Set(rows.flatMap((cells) => cells[position] || []))].slice(0, SAMPLES),
  );
}

function columnsCard({ columns, assignment }: Layout, values: Values): Html {
  const samples = samplesOf(columns);
  const fields = Object.entries(assignment.positions);
  const options: Choice[] = [CHOOSE, ['ignore', 'Do not import'], ...Object.entries(COLUMN_LABELS)];
  const rows = columns
    .filter(({ heading, cells }) => heading || cells.some(Boolean))
    .map((column) => {
      const { position, heading, label } = column;
      const [name, title] = [`column.${position}`, heading ? unquoted(heading) : `Column ${position + 1}`];
      const read = fields.find(([, at]) => at === position)?.[0] ?? 'ignore';
      const value = values[name] ?? (assignment.open.has(column) ? '' : read);
      return [
        html`<strong>${title}</strong>`,
        samples[position]?.map((sample) => html`<small>${unquoted(sample)}</small>`),
        [
          hidden({ [`heading.${position}`]: label }),
          field({ name, label: `${title} holds`, hideLabel: true, value, options }),
        ],
      ];
    });
  return card("The file's columns", table(['Column', 'Examples', 'What it holds'], rows, html``));
}

function defaultsCard(
  { assignment, answers, missing }: Layout,
  questions: Finding[],
  channel: Channel,
  currency: string | undefined,
): Part {
  const isAsked = (column: Column) =>
    questions.some(({ option }) => option?.name === 'default' && option.values[0]?.startsWith(`${column}=`));
  const fields = LASTING_DEFAULTS.filter(
    (column) =>
      isAsked(column) ||
      answers.defaults?.[column] ||
      (column === 'source' && !(column in assignment.positions)),
  ).map((column) => {
    const given = answers.defaults?.[column];
    const known = choicesOf(column, channel);
    const choices =
      given && !known.some(([code]) => code === given) ? [...known, ...asChoices([given])] : known;
    const usual: Values = { currency, adults: '1' };
    const suggested = known.length === 1 ? known[0]?.[0] : usual[column];
    const value = given ?? (missing.includes(column) ? suggested : undefined);
    const hint = column === 'source' && 'Optional: where the guests booked, such as Booking.com.';
    return field({
      name: `default.${column}`,
      label: COLUMN_LABELS[column],
      value,
      hint,
      ...(known.length > 0 && { options: [CHOOSE, ...choices] }),
    });
  });
  const advice = html`<p class="quiet">These count for every row that has no value of its own.</p>`;
  return fields.length > 0 && card('What the file lacks', [advice, fields]);
}

function wordsCard({ unknownWords, answers }: Layout, channel: Channel): Part {
  const words: { column: CodedColumn; text: string; means?: string }[] = [
    ...unknownWords,
    ...(answers.values ?? []),
  ];
  const rows = words.slice(0, WORDS_SHOWN).map(({ column, text, means }, index) => {
    // A code that is kept is booked once the hotel has mapped it.
    const kept: Choice[] =
      column === 'roomType' || column === 'ratePlan'
        ? [[text, 'Keep it, and hold the booking until it is mapped']]
        : [];
    const options = [CHOOSE, ...choicesOf(column, channel), ...kept];
    const label = `${COLUMN_LABELS[column]} ${quote(text)} means`;
    return [
      html`<strong>${unquoted(text)}</strong><small>${COLUMN_LABELS[column]}</small>`,
      [
        hidden({ [`word.${index}`]: `${column}:${text}` }),
        field({ name: `meaning.${index}`, label, hideLabel: true, value: means, options }),
      ],
    ];
  });
  return rows.length > 0 && card('Names and codes', table(['In the file', 'What it means'], rows, html``));
}

function questionList(questions: Finding[]): Part {
  const items = questions.map((question) => {
    const { line, column, message } = question;
    const label = COLUMN_LABELS[column as Column];
    const about = /^(is|are) /.test(message) ? label && `“${label}” ` : line && label && `Line ${line}: `;
    return html`<li>${about}${explain(question, 'console')}</li>`;
  });
  return items.length > 0 && html`<ul>${items}</ul>`;
}

export interface Questions {
  upload: Upload;
  csv: CsvFile;
  /** The currency of the channel's hotels, if they share one. */
  currency: string | undefined;
  problem?: string | undefined;
}

/** Shows how the file is read so far, and lets the user settle what it leaves open. */
export async function showQuestions(
  visit: Visit,
  channel: Channel,
  { upload, csv, currency, problem }: Questions,
) {
  const { ui, values } = visit;
  const { layout, findings } = csv;
  const { questions } = findings;
  const errors = findings.errors.items.filter((error) => !questions.includes(error));
  const asked = [...questions, ...errors].flatMap(({ option }) => option ?? []);
  const { dateOrder, decimal, encoding, sheet } = layout?.answers ?? {};
  const lead =
    'Nothing is booked yet. Your answers are remembered for files with these columns, once you import this one.';
  const content = [
    hidden({
      ...(await packFile(upload)),
      ask: 'on',
      overwrite: values.overwrite,
      ...(layout ? { replacesAnswers: 'on' } : { review: values.review }),
    }),
    formatFields(asked, { dateOrder, decimal, encoding, sheet, ...values }),
    layout && [
      defaultsCard(layout, questions, channel, currency),
      wordsCard(layout, channel),
      columnsCard(layout, values),
    ],
    html`<p class="actions">${submit('Check the file')}${ui.linkButton(importRoute(channel), 'Choose another file')}</p>`,
  ];
  const summary =
    (questions.length > 0 || problem) &&
    notice('warn', [problem && html`<p>${problem}</p>`, questionList(questions)]);
  // As an error, the page is not kept for a repeat of the request, and so neither is the file in it.
  visit.reply.code(422);
  return visit.show('Channels', {
    title: `Questions about ${maskCards(upload.name)}`,
    lead,
    back: backTo(channel),
    body: html`${summary}${findingsCard('Errors', errors, findings.errors.count - findings.errors.items.length + errors.length)}${ui.form(importRoute(channel), content, { hasFile: true })}`,
  });
}
