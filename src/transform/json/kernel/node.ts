import { allocate } from './arena';
import { Table } from './table';

/**
 * A place in the records, with what has been learnt about it. Producers nearly always write keys in
 * one order, so each key remembers the one that followed it, and that guess only has to be checked.
 */
export class Node {
  /** As `learn` gave it: the place's number and flags. */
  facts: i32;
  /** The guess for the next key; for an array's element, the next element. */
  next: usize;
  /** The number of the last object that had this key, which is how a duplicate shows. */
  seenIn: u64;
  /** `"key":` as it was first seen, with any blanks before the colon. */
  spelling: usize;
  spellingLength: usize;
  firstMember: usize;
  firstElement: usize;
  /** The batch that `strings` is about. */
  batch: i32;
}

// A node's two tables lie right behind it.
const NODE_BYTES: usize = 48;

/** From keys to nodes. */
export function membersOf(node: Node): Table {
  return changetype<Table>(changetype<usize>(node) + NODE_BYTES);
}

/** From the strings found here to their ids in the column. */
export function stringsOf(node: Node): Table {
  return changetype<Table>(changetype<usize>(node) + NODE_BYTES + offsetof<Table>());
}

/** The address of a new node, or 0 when there is no memory. */
export function createNode(facts: i32): usize {
  const address = allocate(NODE_BYTES + 2 * offsetof<Table>());
  if (address !== 0) changetype<Node>(address).facts = facts;
  return address;
}
