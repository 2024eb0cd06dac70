import type { Hour } from '../../operations/runs/throughput.ts';
import { capitalised, emptyState, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { figure } from './parts.ts';

/** From the bottom up, so that failures stand on the axis, where they can be compared. */
const SERIES = ['failed', 'retried', 'succeeded'] as const;
const TOP = 10;
const PLOT_HEIGHT = 130;
/** One failure among thousands must still show. */
const THINNEST_BAR = 2;
const LABEL_EVERY_HOURS = 4;
const AXIS_PERCENT = 0.5;

const totalOf = (hour: Hour) => hour.failed + hour.retried + hour.succeeded;
const clock = ({ hour }: Hour) => hour.toISOString().slice(11, 16);

/** A round number whose half is whole. */
function axisTop(highest: number): number {
  const unit = 10 ** Math.floor(Math.log10(highest));
  return ([2, 4, 6, 8].find((step) => step * unit >= highest) ?? 10) * unit;
}

/** Widths are percentages and there is no `viewBox`, so the labels keep their size on a phone. */
export function throughputChart(hours: Hour[]): Html {
  const highest = Math.max(...hours.map(totalOf));
  if (highest === 0)
    return emptyState(
      'Nothing has run in the last day',
      'If you expected work, check that a worker is running.',
    );
  const top = axisTop(highest);
  const slot = (100 - AXIS_PERCENT) / hours.length;
  const across = (slots: number) => `${(AXIS_PERCENT + slots * slot).toFixed(2)}%`;

  const column = (hour: Hour, index: number) => {
    let y = TOP + PLOT_HEIGHT;
    const bars = SERIES.filter((name) => hour[name] > 0).map((name) => {
      const height = Math.max(THINNEST_BAR, (hour[name] / top) * PLOT_HEIGHT);
      y -= height;
      return html`<rect class="op-${name}" x="${across(index + 0.12)}" width="${(slot * 0.76).toFixed(2)}%" y="${y.toFixed(1)}" height="${height.toFixed(1)}"/>`;
    });
    const isLabelled = index % LABEL_EVERY_HOURS === 1;
    return html`<g><title>${clock(hour)}: ${SERIES.map((name) => `${figure(hour[name])} ${name}`).join(', ')}</title>${bars}</g>
${isLabelled && html`<text x="${across(index + 0.5)}" y="${TOP + PLOT_HEIGHT + 18}" text-anchor="middle">${clock(hour)}</text>`}`;
  };
  const gridLine = (share: number) => {
    const y = TOP + PLOT_HEIGHT * (1 - share);
    const label = (top * share).toLocaleString('en', { notation: 'compact' });
    return html`<line x1="0" x2="100%" y1="${y}" y2="${y}"/><text x="-6" y="${y + 4}" text-anchor="end">${label}</text>`;
  };

  const sums = SERIES.toReversed().map((name) => ({
    name,
    text: `${figure(hours.reduce((sum, hour) => sum + hour[name], 0))} ${name}`,
  }));
  const rows = hours
    .filter(totalOf)
    .map((hour) => [clock(hour), ...SERIES.map((name) => figure(hour[name]))]);
  return html`<ul class="op-legend">${sums.map(({ name, text }) => html`<li class="op-${name}">${text}</li>`)}</ul>
<div class="op-chart"><svg role="img" height="${TOP + PLOT_HEIGHT + 26}" aria-label="Attempts per hour: ${sums.map(({ text }) => text).join(', ')}">${[0, 0.5, 1].map(gridLine)}${hours.map(column)}</svg></div>
<details><summary>As a table</summary>${table(['Hour (UTC)', ...SERIES.map(capitalised)], rows, html``)}</details>`;
}
