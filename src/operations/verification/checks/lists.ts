import { z } from 'zod';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { matchSource, NEEDS_SOURCE } from '../../../domain/bookings/to-apaleo.ts';
import { asAssumed, type Check, differs, differsSafely, REPORT_IT, Skip } from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';
import type { TestBookings } from '../support/test-bookings.ts';

const MOST_PROPERTIES = 20;
const SMALL_PAGE = 2;

const idsOnPage = z.object({ reservations: z.array(z.object({ id: z.string() })) });

export function catalogChecks({ apaleo, channelCode }: VerificationScope): Check[] {
  return [
    {
      id: 'catalog.properties',
      assumed: "The app can read every property's rate plans, in pages of 200.",
      async run() {
        const properties = (await apaleo.properties()).slice(0, MOST_PROPERTIES);
        const closed: string[] = [];
        for (const { id } of properties) {
          await apaleo.overnightRatePlans(id).catch((error) => {
            if (!(error instanceof ApaleoError && error.status === 403)) throw error;
            closed.push(id);
          });
        }
        return closed.length > 0
          ? differsSafely(
              `The hotel has not opened ${closed.join(', ')} to the app, so no channel can use that.`,
            )
          : asAssumed(`Those of ${properties.map(({ id }) => id).join(', ')} were read.`);
      },
    },
    {
      id: 'catalog.sources',
      assumed: 'apaleo has the source "Other", for bookings whose own source it does not know.',
      async run() {
        if (channelCode !== NEEDS_SOURCE) throw new Skip(`The channel code ${channelCode} takes no source.`);
        const sources = await apaleo.sources();
        return matchSource(['Other'], sources)
          ? asAssumed(`It is one of ${sources.length}.`)
          : differs(
              `It is not among the ${sources.length} sources.`,
              "Set each channel's fallbackSource to one of them.",
              'fallbackSource',
            );
      },
    },
  ];
}

/** These list only the verification's own reservations. */
export function pagingChecks({ apaleo, send, property }: VerificationScope, bookings: TestBookings): Check[] {
  const list = (query: Record<string, string | number>) =>
    send({
      host: 'api',
      method: 'GET',
      path: '/booking/v1/reservations',
      query: { propertyIds: property.id, ...query },
    });

  return [
    {
      id: 'lists.empty',
      assumed: 'An empty list is answered with 204.',
      async run() {
        const externalCode = `${bookings.prefix}none`;
        const { length } = await apaleo.reservations({ propertyIds: property.id, externalCode });
        if (length > 0)
          return differs(`A search for an unused external code listed ${length} reservations.`, REPORT_IT);
        const { status } = await list({ externalCode });
        return status === 204 ? asAssumed('It was 204.') : differsSafely(`It was ${status}.`);
      },
    },
    {
      id: 'lists.paging',
      assumed: 'Pages of reservations that are sorted by id leave none out.',
      async run() {
        const all = await apaleo.reservations({ propertyIds: property.id, externalCode: bookings.prefix });
        if (all.length <= SMALL_PAGE)
          throw new Skip('The look-up shows too few test reservations to make pages of.');
        const paged: string[] = [];
        const only = { externalCode: bookings.prefix, sort: 'id:asc', pageSize: SMALL_PAGE };
        for (
          let pageNumber = 1;
          paged.length === (pageNumber - 1) * SMALL_PAGE && pageNumber <= all.length;
          pageNumber++
        ) {
          const { body } = await list({ ...only, pageNumber });
          paged.push(...(idsOnPage.safeParse(body).data?.reservations.map(({ id }) => id) ?? []));
        }
        const missing = all.filter(({ id }) => !paged.includes(id));
        return missing.length === 0
          ? asAssumed(`Pages of ${SMALL_PAGE} had all ${all.length} test reservations.`)
          : differs(
              `Pages of ${SMALL_PAGE} missed ${missing.length} of ${all.length} test reservations.`,
              REPORT_IT,
            );
      },
    },
  ];
}
