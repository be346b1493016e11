/** A disk in memory: a tree of inodes, a logical clock, and Linux's way from a path to an inode. */
import { Errno } from "./Errno.js"
import { childOf } from "./paths.js"

interface Metadata {
  readonly inode: number
  readonly born: number
  mode: number
  uid: number
  gid: number
  /** How many directory entries name it. */
  names: number
  accessed: number
  modified: number
  changed: number
}

export interface File extends Metadata {
  readonly type: "File"
  bytes: Uint8Array
}

export interface Directory extends Metadata {
  readonly type: "Directory"
  readonly entries: Map<string, Node>
  /** Where it is listed. The root is listed nowhere. */
  home?: { readonly directory: Directory; readonly name: string }
}

export interface Link extends Metadata {
  readonly type: "SymbolicLink"
  readonly target: string
}

export type Node = File | Directory | Link

/** Where a path leads: a name in a directory, which may be free. */
export interface Place {
  readonly directory: Directory
  readonly name: string
  readonly node: Node | undefined
  /** Whether the path ended in a slash, and so can only mean a directory. */
  readonly slash: boolean
}

/** Whether a link at the end of a path is followed. Making a file gives up at a slash, which no file could satisfy. */
export type Follow = boolean | "until a slash"

export type Listener = (change: "Create" | "Update" | "Remove", path: string) => void

/** The owner's permission bits. One user owns everything, and is not root. */
export const May = { read: 0o400, write: 0o200, search: 0o100 } as const

export const permit = (node: Node, bits: number): void => {
  if ((node.mode & bits) !== bits) throw new Errno("EACCES")
}

export const existing = ({ node, slash }: Place): Node => {
  if (node === undefined) throw new Errno("ENOENT")
  if (slash && node.type !== "Directory") throw new Errno("ENOTDIR")
  return node
}

export const asDirectory = (node: Node): Directory => {
  if (node.type !== "Directory") throw new Errno("ENOTDIR")
  return node
}

const pathOfDirectory = ({ home }: Directory): string =>
  home === undefined ? "/" : childOf(pathOfDirectory(home.directory), home.name)

/** The absolute path of a place, with no link on the way. */
export const pathOf = ({ directory, name, node }: Place): string =>
  node?.type === "Directory" ? pathOfDirectory(node) : childOf(pathOfDirectory(directory), name)

export const byteLength = (text: string): number => new TextEncoder().encode(text).length

const enter = (directory: Directory, name: string, slash: boolean): Place => {
  permit(directory, May.search)
  if (name.length > 85 && byteLength(name) > 255) throw new Errno("ENAMETOOLONG")
  const node =
    name === "." ? directory : name === ".." ? (directory.home?.directory ?? directory) : directory.entries.get(name)
  return { directory, name, node, slash }
}

const maxLinks = 40

export class Volume {
  readonly root: Directory
  readonly listeners: Set<Listener> = new Set()
  private serial = 0
  private linksFollowed = 0

  /** `now` is in milliseconds. It moves on by one with each change, and at no other time. */
  constructor(public now: number = Date.UTC(2000, 0)) {
    this.root = { type: "Directory", entries: new Map(), ...this.metadata(0o755) }
  }

  /** A number that this volume has not given before. */
  unique(): number {
    return ++this.serial
  }

  metadata(mode: number): Metadata {
    const born = ++this.now
    const inode = this.unique()
    return { inode, born, mode, uid: 1000, gid: 1000, names: 0, accessed: born, modified: born, changed: born }
  }

  /** The place of an absolute path. */
  locate(path: string, follow: Follow): Place {
    this.linksFollowed = 0
    const place = this.walk(this.root, path)
    return this.follow(place, follow)
  }

  private walk(from: Directory, path: string): Place {
    const names = path.split("/").filter((name) => name !== "")
    const last = names.pop() ?? "."
    let directory = path.startsWith("/") ? this.root : from
    for (const name of names) directory = asDirectory(existing(this.follow(enter(directory, name, false))))
    return enter(directory, last, path.endsWith("/"))
  }

  private follow(place: Place, how: Follow = true): Place {
    if (place.node?.type !== "SymbolicLink" || !how || (how === "until a slash" && place.slash)) return place
    if (++this.linksFollowed > maxLinks) throw new Errno("ELOOP")
    return this.follow(this.walk(place.directory, place.node.target + (place.slash ? "/" : "")), how)
  }

  attach({ directory, name }: Place, node: Node): void {
    directory.entries.set(name, node)
    if (node.type === "Directory") node.home = { directory, name }
    node.names++
    node.changed = directory.modified = directory.changed = ++this.now
    this.announce("Create", childOf(pathOfDirectory(directory), name))
  }

  detach(place: Place, node: Node): void {
    place.directory.entries.delete(place.name)
    node.names--
    node.changed = place.directory.modified = place.directory.changed = ++this.now
    this.announce("Remove", pathOf(place))
  }

  /** Notes a change to an inode. */
  update(node: Node, path: string): void {
    node.changed = ++this.now
    this.announce("Update", path)
  }

  private announce(...event: Parameters<Listener>): void {
    for (const listener of this.listeners) listener(...event)
  }
}
