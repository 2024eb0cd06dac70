import pg from 'pg';
import {
  type CertificateProblem,
  certificateProblem,
  isUnreadableFile,
  RENEW_CERTIFICATE,
} from '../certificates.ts';

const NAME_THE_CA =
  'Download the CA certificate from your database\'s provider, and end DATABASE_URL with "?sslmode=verify-full&sslrootcert=/full/path/to/ca.pem".';

const FOR_CERTIFICATE: Record<CertificateProblem, string> = {
  unknown_ca: `The server's certificate is from a CA that this machine does not trust. ${NAME_THE_CA}`,
  wrong_name:
    'Put the host name that the certificate names in DATABASE_URL. If you cannot, check only its CA: end the URL with "?uselibpqcompat=true&sslmode=verify-ca&sslrootcert=/full/path/to/ca.pem".',
  out_of_date: RENEW_CERTIFICATE,
};

/**
 * These errors have no code of their own, so we match the text. Before Postgres 14, "no encryption" was "SSL
 * off".
 */
const FOR_MESSAGE: [RegExp, string][] = [
  [
    /pg_hba\.conf.*(no encryption|SSL off)|(SSL|TLS)( connection is)? required|connection is insecure/i,
    `The server admits no connection without TLS from here. ${NAME_THE_CA}`,
  ],
  [
    /server does not support SSL/,
    'Turn TLS on in the server. On a network that you trust, you can instead end DATABASE_URL with "?sslmode=disable".',
  ],
  [
    /requires a valid client certificate/,
    'Add "&sslcert=/full/path/to/client.pem&sslkey=/full/path/to/client.key" to DATABASE_URL.',
  ],
];

/** What to set, if a connection to Postgres failed over TLS. It names no host and no user. */
export function tlsRemedy(error: unknown): string | undefined {
  const problem = certificateProblem(error);
  if (problem) return FOR_CERTIFICATE[problem];
  if (isUnreadableFile(error))
    return 'In DATABASE_URL, give sslrootcert, sslcert and sslkey the full path of a file that this user can read.';
  return FOR_MESSAGE.find(([pattern]) => error instanceof Error && pattern.test(error.message))?.[1];
}

/** Adds the remedy to the error's message, where there is one. */
export function withTlsRemedy(error: unknown): unknown {
  const remedy = tlsRemedy(error);
  if (remedy && error instanceof Error && !error.message.includes(remedy)) error.message += `. ${remedy}`;
  return error;
}

/** A certificate can change while the gateway runs, so the remedy is added to the errors of every connection. */
export class AdvisingClient extends pg.Client {
  constructor(config?: string | pg.ClientConfig) {
    super(config);
    this.connection.on('error', withTlsRemedy).on('errorMessage', withTlsRemedy);
  }
}
