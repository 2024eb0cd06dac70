export const pascalCase = (text: string) =>
  text
    .split(/[^a-z\d]+/i)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('');

const singular = (noun: string) => noun.replace(/ies$/, 'y').replace(/(?<!s)s$/, '');
const isParameter = (segment = '') => segment.startsWith('{');

const VERBS: Record<string, string> = { get: 'get', put: 'set', patch: 'update', delete: 'delete' };

/**
 * Names an operation after its route, so that a new route needs no name of its own: `GET /v1/bookings` is
 * `listBookings`, and `POST /admin/v1/runs/{id}/replay` is `adminReplayRun`.
 */
export function operationIdOf(method: string, path: string): string {
  const segments = path.replace(/^(\/admin)?(\/v1)?\//, '').split('/');
  const nouns = segments.flatMap((segment, index) => {
    if (isParameter(segment)) return [];
    return isParameter(segments[index + 1]) ? singular(segment) : segment;
  });
  const isCollection = /[^s]s$/.test(path);
  const [parents, last = ''] = [nouns.slice(0, -1), nouns.at(-1)];
  let words = [method === 'get' && isCollection ? 'list' : VERBS[method], ...nouns];
  if (method === 'post') {
    const [action, ...object] = last.split('-');
    words = isCollection ? ['create', ...parents, singular(last)] : [action, ...parents, ...object];
  }
  const name = pascalCase([path.startsWith('/admin/') ? 'admin' : '', ...words].join(' '));
  return name.charAt(0).toLowerCase() + name.slice(1);
}
