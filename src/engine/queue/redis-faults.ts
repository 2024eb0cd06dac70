import {
  type CertificateProblem,
  certificateProblem,
  RENEW_CERTIFICATE,
} from '../../platform/certificates.ts';
import { type Diagnosis, faultFrom, type QueueFault } from './fault.ts';

const FOR_CERTIFICATE: Record<CertificateProblem, string> = {
  unknown_ca:
    'Download the CA certificate from your Redis provider, and end REDIS_URL with "?sslrootcert=/full/path/to/ca.pem".',
  wrong_name: 'Put the host name that the certificate names in REDIS_URL.',
  out_of_date: RENEW_CERTIFICATE,
};

/** For an error inside a script, older Redis versions put other text before the code, or leave the code out. */
const REFUSALS: (Diagnosis & { reply: RegExp })[] = [
  {
    reply: /\b(CROSSSLOT|CLUSTERDOWN|MOVED)\b|cluster (mode|node)/,
    code: 'cluster',
    summary: 'Redis is in cluster mode, which the gateway does not support',
    remedy:
      'Use a Redis with cluster mode off, or unset REDIS_URL to keep the queue in Postgres. Accepted work is kept, and goes on with either.',
  },
  {
    reply: /\b(READONLY|MASTERDOWN)\b/,
    code: 'READONLY',
    summary: 'Redis is a replica',
    remedy:
      'After a failover the gateway reconnects by itself. If this lasts, point REDIS_URL at the primary.',
  },
  {
    reply: /\bOOM\b/,
    code: 'OOM',
    summary: 'Redis is full',
    remedy:
      "Raise maxmemory, or free memory. The gateway's own keys can be deleted: it restores its jobs from Postgres.",
  },
  {
    reply: /\bMISCONF\b/,
    code: 'MISCONF',
    summary: 'Redis cannot save its data and takes no writes',
    remedy: "Free or repair Redis's disk, or turn its persistence off, which the gateway does not need.",
  },
  {
    reply: /\bNOREPLICAS\b/,
    code: 'NOREPLICAS',
    summary: 'Redis has too few replicas to take writes',
    remedy: 'Bring its replicas back, or lower min-replicas-to-write.',
  },
  {
    reply: /\bNOPERM\b|user executing the script|ACL failure/,
    code: 'NOPERM',
    summary: "Redis does not permit the queue's commands",
    remedy: 'Give the user in REDIS_URL the ACL rules "~apaleo-gateway:* +@all -@dangerous +info".',
  },
  {
    reply: /\b(NOAUTH|WRONGPASS)\b/,
    code: 'NOAUTH',
    summary: 'Redis does not accept the login',
    remedy: 'Correct the user and password in REDIS_URL.',
  },
  {
    reply: /\bLOADING\b/,
    code: 'LOADING',
    summary: 'Redis is loading its data',
    remedy: 'Wait. Work goes on by itself when Redis has finished.',
  },
  {
    reply: /\bBUSY\b/,
    code: 'BUSY',
    summary: 'Redis is busy with a script',
    remedy: 'Wait for the script, or end it with SCRIPT KILL.',
  },
];

const OTHER_REFUSAL: Diagnosis = {
  code: 'refused',
  summary: "Redis refuses the queue's commands",
  remedy: "Look in Redis's log, or unset REDIS_URL to keep the queue in Postgres.",
};

// Where only one side speaks TLS, the connection is reset or stays silent.
const UNREACHABLE: Diagnosis = {
  code: 'unreachable',
  summary: 'Redis does not answer',
  remedy:
    'Check that Redis is running, and REDIS_URL: it starts with rediss:// if the server uses TLS, and with redis:// if not.',
};

/** Whether Redis itself answered with this error. */
export const isReply = (error: unknown): error is Error =>
  error instanceof Error && error.name === 'ReplyError';

function diagnose(error: unknown): Diagnosis {
  if (isReply(error)) return REFUSALS.find(({ reply }) => reply.test(error.message)) ?? OTHER_REFUSAL;
  const problem = certificateProblem(error);
  if (!problem) return UNREACHABLE;
  return { code: 'tls', summary: "Redis's certificate is not trusted", remedy: FOR_CERTIFICATE[problem] };
}

export const redisFault = (error: unknown): QueueFault => faultFrom(diagnose(error), error);
