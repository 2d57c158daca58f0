import type { FastifyRequest } from 'fastify';
import { HttpError } from '../errors.ts';
import { originOf, parameterOf } from '../request.ts';
import { integer, list, object, type Schema } from '../schemas.ts';

const PAGE_SIZE = 1000;

export const PAGE_PARAMETER = { page: integer('Counts from 1.') };

export interface Page<T> {
  readonly count: number;
  readonly next: string | null;
  readonly previous: string | null;
  readonly results: readonly T[];
}

export function pageSchema(item: Schema): Schema {
  const link = { type: ['string', 'null'] };
  return object({ count: integer(), next: link, previous: link, results: list(item) });
}

export function pageOf<T>(request: FastifyRequest, items: readonly T[]): Page<T> {
  const given = parameterOf(request, 'page') ?? '1';
  if (!/^[1-9]\d{0,8}$/.test(given)) {
    throw new HttpError(400, `"page" counts from 1, and is ${JSON.stringify(given)}`);
  }
  const page = Number(given);
  const linkTo = (other: number): string => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    searchParams.set('page', String(other));
    return `${originOf(request)}${pathname}?${searchParams.toString()}`;
  };
  return {
    count: items.length,
    next: page * PAGE_SIZE < items.length ? linkTo(page + 1) : null,
    previous: page > 1 ? linkTo(page - 1) : null,
    results: items.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE),
  };
}
