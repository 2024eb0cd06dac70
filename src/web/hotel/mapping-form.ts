import type { RatePlan } from '../../domain/accounts/catalog.ts';
import type { RateMapping } from '../../domain/channels/schemas.ts';
import { hashContent } from '../../platform/content.ts';
import { emptyState, hidden, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Form, Values } from './forms.ts';

/** One line of the form. Without codes it maps nothing; without a plan it offers a list of them. */
export type Row = { [Name in keyof RateMapping]?: string | undefined } & { isNew?: boolean };

const isFilled = (row: Row) => Boolean(row.roomType || row.ratePlan);

/** A line for each pair, a blank one for each plan that is not sold, and one for a further pair. */
export function rowsFor(plans: RatePlan[], mappings: RateMapping[], wanted: Row = {}): Row[] {
  const sold = new Set(mappings.map((mapping) => mapping.ratePlanId));
  const unsold = plans.filter((plan) => !sold.has(plan.id)).map((plan) => ({ ratePlanId: plan.id }));
  const isKnown = mappings.some(
    (known) => known.roomType === wanted.roomType && known.ratePlan === wanted.ratePlan,
  );
  if (isFilled(wanted) && !isKnown) return [{ ...wanted, isNew: true }, ...mappings, ...unsold];
  return [...mappings, ...unsold, { isNew: true }];
}

export function rowsIn(values: Values): Row[] {
  const rows: Row[] = [];
  for (let index = 0; values[`row.${index}`]; index++) {
    rows.push({
      isNew: values[`row.${index}`] === 'new',
      roomType: values[`roomType.${index}`],
      ratePlan: values[`ratePlan.${index}`],
      ratePlanId: values[`ratePlanId.${index}`],
    });
  }
  return rows;
}

const markOf = ({ roomType, ratePlan, ratePlanId }: Row) =>
  hashContent([roomType, ratePlan, ratePlanId]).toString('base64url').slice(0, 8);

/** Lets a form that is sent later tell its own changes from those of others. */
export const savedPairsField = (saved: RateMapping[]) =>
  hidden({ savedPairs: ['-', ...saved.map(markOf)].join(' ') });

/** The pairs that others have added or taken out since the form was shown. */
export function changesSince(values: Values, saved: RateMapping[]) {
  if (!values.savedPairs) return { added: [], removed: [] };
  const [then, now] = [new Set(values.savedPairs.split(' ')), new Set(saved.map(markOf))];
  return {
    added: saved.filter((pair) => !then.has(markOf(pair))),
    removed: rowsIn(values).filter((row) => then.has(markOf(row)) && !now.has(markOf(row))),
  };
}

/** The lines as they were typed, with those changes made to them. */
export function mergedRows(values: Values, saved: RateMapping[]): Row[] {
  const { added, removed } = changesSince(values, saved);
  const gone = new Set(removed.map(markOf));
  const rows = rowsIn(values).map((row) => (gone.has(markOf(row)) ? { ratePlanId: row.ratePlanId } : row));
  const typed = new Set(rows.map(markOf));
  return [...rows, ...added.filter((pair) => !typed.has(markOf(pair)))];
}

/** Half-filled lines are kept, so that the schema reports what they lack. */
export const mappingsIn = (rows: Row[]) =>
  rows.filter(isFilled).map(({ roomType, ratePlan, ratePlanId }) => ({ roomType, ratePlan, ratePlanId }));

const planLabel = (plan: RatePlan) => `${plan.name} (${plan.code}), room type ${plan.unitGroupCode}`;

/** `at` is where the request has its `mappings`, for finding each line's errors. */
export function mappingTable(form: Form, plans: RatePlan[], rows: Row[], at = ''): Html {
  const plansById = new Map(plans.map((plan) => [plan.id, plan]));
  const options = [
    ['', 'Add a pair: choose a rate plan'] as const,
    ...plans.map((plan) => [plan.id, planLabel(plan)] as const),
  ];
  let filled = 0;

  const cells = (row: Row, index: number) => {
    const path = isFilled(row) ? `${at}mappings.${filled++}` : undefined;
    const pathsOf = (...ends: string[]) => (path ? ends.map((end) => path + end) : []);
    const plan = plansById.get(row.ratePlanId ?? '');
    const subject = row.isNew ? 'the new pair' : plan ? planLabel(plan) : row.ratePlanId;
    const code = (name: 'roomType' | 'ratePlan', label: string, paths: string[]) =>
      form.field(
        { name: `${name}.${index}`, label: `${label} for ${subject}`, value: row[name], hideLabel: true },
        paths,
      );

    const name = `ratePlanId.${index}`;
    const fixed = plan
      ? html`${plan.name}<small>${plan.code}, room type ${plan.unitGroupCode}</small>`
      : html`${row.ratePlanId}<small class="bad">No longer offered in apaleo. Clear both codes to take it out.</small>`;
    const choice = row.isNew
      ? form.field(
          {
            name,
            label: `Rate plan in apaleo for ${subject}`,
            value: row.ratePlanId,
            options,
            hideLabel: true,
          },
          pathsOf('.ratePlanId'),
        )
      : [fixed, hidden({ [name]: row.ratePlanId })];
    return [
      [choice, hidden({ [`row.${index}`]: row.isNew ? 'new' : 'plan' })],
      code('roomType', "Partner's room type", pathsOf('', '.roomType')),
      code('ratePlan', "Partner's rate plan", pathsOf('.ratePlan', ...(row.isNew ? [] : ['.ratePlanId']))),
    ];
  };
  return html`<p class="quiet">The codes must be exactly those that your partner uses, capitals included. Clear both to keep a rate plan off this channel.</p>
<div class="mapping">${table(['Rate plan in apaleo', "Partner's room type", "Partner's rate plan"], rows.map(cells), html``)}</div>`;
}

export const noPlans = (channelCode: string, back: Html) =>
  html`<section>${emptyState(
    'No rate plan to sell yet',
    `None of this property's overnight rate plans is enabled for ${channelCode}. Enable some for that channel in apaleo, then reload this page.`,
    back,
  )}</section>`;
