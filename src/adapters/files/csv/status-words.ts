import { plainWord, wordMap } from './words.ts';

const STATUSES = wordMap({
  confirmed: `confirmed, confirm, booked, book, reserved, new, modified, modify, changed, amended, ok, accepted, active,
    definite, guaranteed, checked in, checked out, in house, arrived, departed, due in, due out, stayed, currently hosting,
    past guest, arriving today, arriving tomorrow, checking out today, bestätigt, gebucht, reserviert, neu, geändert,
    Änderung, Buchung, Neubuchung, Umbuchung, fest, definitiv, garantiert, eingecheckt, ausgecheckt, angereist, abgereist,
    im Haus, confirmé, confirmée, réservé, réservée, nouveau, nouvelle, modifié, modifiée, confirmado, confirmada,
    reservado, reservada, nuevo, nueva, modificado, modificada, confermato, confermata, prenotato, prenotata, nuovo, nuova,
    modificato, modificata, bevestigd, geboekt, gereserveerd, nieuw, gewijzigd, ingecheckt, uitgecheckt, novo, nova,
    alterada, potwierdzona, potwierdzone, potwierdzono, potvrzeno, potvrzená, bekräftad, bekræftet, bekreftet`,
  cancelled: `cancelled, canceled, cancel, cancellation, cxl, cxld, cnx, storniert, Storno, Stornierung,
    annulliert, abgesagt, annulé, annulée, annulation, cancelado, cancelada, cancelación, anulado, anulada, anulación,
    cancellato, cancellata, cancellazione, annullato, annullata, geannuleerd, annulering, cancelamento, anulowana,
    anulowane, anulowano, odwołana, zrušeno, zrušená, stornováno, avbokad, annulleret, kansellert, avbestilt`,
  noShow:
    'no show, nicht erschienen, Nichtanreise, non présenté, no presentado, mancata presentazione, niet verschenen',
});

/** As in "Canceled by guest", "Storniert vom Gast" and "Vom Gast storniert". */
const BY_WHOM =
  /^(\p{L}+) (?:by|von|vom|durch|par|por|pelo|pela|da|dal|dall|door|przez) |^(?:von|vom|durch|door) .* (\p{L}+)$/iu;

/** Returns undefined for a word that is not known, or that is neither a booking nor a cancellation, such as "option". */
export function statusNamed(cell: string) {
  if (!cell) return 'confirmed';
  if (cell.length > 60 || cell.includes('?')) return undefined;
  const [, first, last] = BY_WHOM.exec(cell.replace(/[\s_'’-]+/g, ' ')) ?? [];
  return STATUSES.get(plainWord(first ?? last ?? cell));
}

/** Whether a heading or a cell has a word for cancelling in it, whatever else it says. */
export const mentionsCancelling = (text: string) =>
  /cancel|storn|annul|anul|cxl|no.?show|delete|void|gel.e?scht/i.test(text);

const ANSWERS = wordMap({
  yes: 'yes, y, x, 1, true, ja, j, wahr, oui, vrai, sí, sim, vero, tak, ano',
  no: 'no, n, 0, false, nein, falsch, non, faux, nee, não, falso, nie, ne, nej, nei, n/a, none',
});

/** Reads a cell under a heading such as "Cancelled". */
export const yesOrNo = (cell: string) => (plainWord(cell) ? ANSWERS.get(plainWord(cell)) : 'no');
