import { allocate } from '../arena';
import { Table } from '../table';

/**
 * A place in the records, with what has been learnt about it. Producers nearly always write keys in
 * one order, so each key remembers the one that followed it, and that guess only has to be checked.
 */
export class Node {
  /** The place's number and flags. */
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
  /** 0 unless its values can go straight to a column. */
  stage: usize;
}

// The table of a node's members lies right behind it.
const NODE_BYTES: usize = 48;

/** From keys to nodes. */
export function membersOf(node: Node): Table {
  return changetype<Table>(changetype<usize>(node) + NODE_BYTES);
}

/** The address of a new node, or 0 when there is no memory. */
export function createJsonNode(facts: i32, stage: usize): usize {
  const address = allocate(NODE_BYTES + offsetof<Table>());
  if (address === 0) return 0;
  changetype<Node>(address).facts = facts;
  changetype<Node>(address).stage = stage;
  return address;
}
