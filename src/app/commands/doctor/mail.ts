import { openMailer } from '../../../clients/smtp/mailer.ts';
import { messageOf } from '../../../platform/refusal.ts';
import type { Settings } from '../../../platform/settings.ts';
import { type Check, failed, ok } from './report.ts';

/** Signs in at the mail server, and sends nothing. No check where mail is off. */
export async function checkMail(settings: Settings | undefined): Promise<Check[]> {
  if (!settings?.SMTP_URL || !settings.MAIL_FROM) return [];
  const { hostname, port, login } = settings.SMTP_URL;
  const server = `${hostname}:${port}`;
  const mailer = await openMailer(settings.SMTP_URL, settings.MAIL_FROM);
  const verdict = await mailer.check().then(
    () => ok(`${server} ${login ? 'accepts the user name and password' : 'answers'}.`),
    (error) =>
      failed(
        `${server} failed: ${messageOf(error)}`,
        'Check SMTP_URL. Port 465 usually needs smtps://, and ports 587 and 25 need smtp://.',
      ),
  );
  return [{ name: 'mail', ...verdict }];
}
