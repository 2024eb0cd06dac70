import type { FastifyReply } from 'fastify';
import { prepareImport } from '../../adapters/files/check.ts';
import { requireActive } from '../../adapters/files/imports.ts';
import { hotelsOfChannel, openFile } from '../../adapters/files/open-file.ts';
import type { Report } from '../../adapters/files/report.ts';
import { fileInMemory } from '../../adapters/files/sources.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { Refusal } from '../../platform/refusal.ts';
import { readAnswers, unpackFile } from './import-answers.ts';
import { importRoute } from './import-parts.ts';
import { showQuestions } from './import-questions.ts';
import type { Visit } from './visit.ts';

/** Checks an upload or the answers about one, and leads to questions, to the preview or to `showErrors`. */
export async function checkUpload(
  visit: Visit,
  channel: Channel,
  showErrors: (report: Report) => FastifyReply,
) {
  const { db, values, request } = visit;
  const upload = request.upload?.name ? request.upload : await unpackFile(values);
  if (!upload) throw new Refusal(422, 'invalid_input', 'Choose a file to check.');
  requireActive(channel);
  const { options, problem } = readAnswers(values);
  const file = {
    channel,
    options,
    file: fileInMemory(upload.name, upload.bytes),
    replacesAnswers: Boolean(values.replacesAnswers),
  };
  const csv = await openFile(db, file);
  const ask = async () => {
    const [currency, other] = new Set((await hotelsOfChannel(db, channel)).map((hotel) => hotel.currency));
    return showQuestions(visit, channel, { upload, csv, currency: other ? undefined : currency, problem });
  };

  const { questions, errors } = csv.findings;
  const mustAsk = errors.items.some((error) => questions.includes(error));
  // A script that posts a file without `ask` is not asked about guesses. It gets warnings, as the command does.
  const hasDoubts =
    values.ask && errors.count === 0 && questions.length + (csv.layout?.unknownWords.length ?? 0) > 0;
  if (mustAsk || hasDoubts || problem || (values.review && csv.layout)) return ask();

  const { dateOrder, decimal, encoding } = options;
  const alsoRemember = values.packedFile ? { dateOrder, decimal, encoding } : {};
  const { id, report } = await prepareImport(db, { ...file, opened: csv, alsoRemember }, 'console');
  if (id) return visit.goTo(importRoute(channel, id));
  // An error may come from a wrong answer, which the user can still change.
  return values.packedFile || report.errors.some(({ option }) => option) ? ask() : showErrors(report);
}
