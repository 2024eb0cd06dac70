import type { FastifyReply } from 'fastify';
import { type FieldError, Refusal } from '../../platform/refusal.ts';
import { type Field, field, notice } from '../shared/components.ts';
import type { Html } from '../shared/html.ts';
import { describeFault, faultInWords, inScreenWords } from '../shared/labels.ts';

export type Values = Record<string, string | undefined>;

/** Blank fields are left out, so that they count as missing. */
export function valuesOf(sent: unknown): Values {
  const texts = Object.entries(sent ?? {}).flatMap(([name, value]) =>
    typeof value === 'string' && value.trim() ? [[name, value.trim()]] : [],
  );
  return Object.fromEntries(texts);
}

/** A form's values and, if it was sent and turned down, what was wrong with them. */
export class Form {
  readonly values: Values;
  readonly #refusal: Refusal | undefined;
  readonly #unshown: Set<FieldError>;

  constructor(values: Values, refusal?: Refusal) {
    this.values = values;
    this.#refusal = refusal;
    this.#unshown = new Set(refusal?.errors);
  }

  /** `paths` name the field in the feature's request, where that differs from its name in the form. */
  field(spec: Field, paths = [spec.name]): Html {
    const errors = this.#refusal?.errors?.filter(({ path }) => paths.includes(path)) ?? [];
    for (const error of errors) this.#unshown.delete(error);
    const error = errors[0] && `This ${faultInWords(errors[0].message)}.`;
    return field({ value: this.values[spec.name], ...spec, error });
  }

  /** Call it after the fields, because it shows the errors that no field has shown. */
  summary(): Html | undefined {
    if (!this.#refusal) return undefined;
    const rest = [...this.#unshown].map(describeFault).join(' ');
    const reason = this.#refusal.errors
      ? rest || 'Please correct what is marked below.'
      : inScreenWords(this.#refusal);
    return notice('bad', `Nothing was saved. ${reason}`);
  }
}

/** Saves a form. If that is refused, the reply gets the refusal's status and `showAgain` renders the form. */
export async function orShowAgain(
  reply: FastifyReply,
  save: () => Promise<FastifyReply>,
  showAgain: (refusal: Refusal) => FastifyReply | Promise<FastifyReply>,
): Promise<FastifyReply> {
  try {
    return await save();
  } catch (error) {
    if (!(error instanceof Refusal) || error.status === 404) throw error;
    reply.code(error.status);
    return showAgain(error);
  }
}
