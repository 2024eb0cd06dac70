import type { RunView } from '../../operations/runs/runs.ts';
import type { Subject } from '../../operations/runs/subjects.ts';
import { html } from '../shared/html.ts';
import type { Question } from '../shared/question.ts';
import { runRoute } from './parts.ts';

/** A replay undoes a discard. For a booking it cannot take back what the partner was told, or a room sold meanwhile. */
export function discardQuestion(run: RunView, subject: Subject | undefined): Question | undefined {
  if (run.workflow !== 'deliver-booking' || !subject) return undefined;
  return {
    title: `Discard this run of the booking ${subject.number}?`,
    follows: html`<p>If it is the booking's newest run, the booking is given up. What apaleo does not have yet is not sent, those rooms go back on sale, and ${subject.channelName} is told your reason.</p>
<p>You can replay the run later, but the rooms may be sold by then.</p>`,
    yes: 'Discard',
    back: runRoute(run.id),
  };
}

export const undoQuestion = (run: RunView): Question => ({
  title: `Cancel this run of ${run.workflow}?`,
  follows: html`<p>Each finished step that has an undo is undone, newest first. The run is then given up.</p>`,
  yes: 'Undo and cancel',
  back: runRoute(run.id),
});
