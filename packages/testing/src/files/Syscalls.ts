/** Linux's file calls on a Volume, as one process makes them. Each is synchronous and throws an `Errno`. */
import type { OpenFlag } from "@effect/platform/FileSystem"
import { Errno } from "./Errno.js"
import { isWithin, resolve } from "./paths.js"
import {
  asDirectory,
  existing,
  type File,
  type Follow,
  May,
  type Node,
  type Place,
  pathOf,
  permit,
  type Volume
} from "./Volume.js"

/** A miss is a look at a path where there is nothing. */
export type Access = "read" | "list" | "write" | "miss"

/** Hears of each access, by its real path, before it happens. Throwing prevents it. */
export type Observer = (access: Access, path: string) => void

/** An open file or directory. */
export interface Handle {
  readonly node: Node
  readonly path: string
  readonly readable: boolean
  readonly writable: boolean
  readonly append: boolean
}

const umask = 0o022
const maxPathLength = 4096

const isDots = ({ name }: Place): boolean => name === "." || name === ".."

/** Keeps spare room behind a growing file, so that appending takes linear time. */
const resize = (file: File, size: number): void => {
  const old = file.bytes
  if (size <= old.buffer.byteLength) file.bytes = new Uint8Array(old.buffer, 0, size).fill(0, old.length)
  else {
    file.bytes = new Uint8Array(Math.max(size, 2 * old.length)).subarray(0, size)
    file.bytes.set(old)
  }
}

export class Syscalls {
  constructor(
    readonly volume: Volume,
    readonly cwd: string,
    private readonly observe: Observer = () => {}
  ) {}

  locate(path: string, follow: Follow): Place {
    if (path.includes("\0")) throw new Errno("ERR_INVALID_ARG_VALUE")
    if (path === "") throw new Errno("ENOENT")
    if (path.length >= maxPathLength) throw new Errno("ENAMETOOLONG")
    return this.volume.locate(path.startsWith("/") ? path : `${this.cwd}/${path}`, follow)
  }

  stat(path: string): Node {
    return this.noticingMiss(path, () => existing(this.locate(path, true)))
  }

  lstat(path: string): Node {
    return existing(this.locate(path, path.endsWith("/")))
  }

  readlink(path: string): string {
    const node = this.lstat(path)
    if (node.type !== "SymbolicLink") throw new Errno("EINVAL")
    return node.target
  }

  readdir(path: string): Array<string> {
    const place = this.locate(path, true)
    const directory = asDirectory(existing(place))
    permit(directory, May.read)
    this.observe("list", pathOf(place))
    return [...directory.entries.keys()].sort()
  }

  open(path: string, flag: OpenFlag, mode = 0o666): Handle {
    if (flag === "r") this.stat(path)
    const creates = flag[0] !== "r"
    const exclusive = flag.includes("x")
    const place = this.locate(path, !exclusive && (creates ? "until a slash" : true))
    const rights = { readable: !creates || flag.endsWith("+"), writable: flag !== "r", append: flag[0] === "a" }
    const real = pathOf(place)
    if (creates && place.slash && !isDots(place)) throw new Errno("EISDIR")
    if (creates && place.node === undefined) {
      const node: File = { type: "File", bytes: new Uint8Array(), ...this.volume.metadata(mode & 0o7777 & ~umask) }
      this.add(place, node)
      return { node, path: real, ...rights }
    }
    if (exclusive) throw new Errno("EEXIST")
    const node = existing(place)
    if (rights.writable && node.type === "Directory") throw new Errno("EISDIR")
    permit(node, (rights.readable ? May.read : 0) | (rights.writable ? May.write : 0))
    const handle = { node, path: real, ...rights }
    if (flag[0] === "w") this.truncate(handle, 0)
    return handle
  }

  /** A view of the file's bytes, which the next write changes. */
  read({ node, path, readable }: Handle): Uint8Array {
    if (!readable) throw new Errno("EBADF")
    if (node.type !== "File") throw new Errno("EISDIR")
    this.observe("read", path)
    return node.bytes
  }

  write({ node, path, writable, append }: Handle, data: Uint8Array, position: number): void {
    if (!writable || node.type !== "File") throw new Errno("EBADF")
    const put = (bytes: Uint8Array): void => {
      if (bytes.length === 0) return
      const at = append ? node.bytes.length : position
      resize(node, Math.max(node.bytes.length, at + bytes.length))
      node.bytes.set(bytes, at)
      this.modify(node, path)
    }
    try {
      this.observe("write", path)
    } catch (fault) {
      // A full disk or a crash tears a write, which is harder to recover from than losing it.
      if (!(fault instanceof Errno && fault.code === "EACCES")) put(data.subarray(0, data.length >> 1))
      throw fault
    }
    put(data)
  }

  truncate({ node, path, writable }: Handle, size: number): void {
    if (!writable || node.type !== "File") throw new Errno("EINVAL")
    this.observe("write", path)
    resize(node, Math.max(0, size))
    this.modify(node, path)
  }

  /** What `chmod`, `chown` and `utimes` do. */
  setAttributes(path: string, values: Partial<Pick<Node, "mode" | "uid" | "gid" | "accessed" | "modified">>): void {
    const place = this.locate(path, true)
    const node = existing(place)
    this.observe("write", pathOf(place))
    this.volume.update(Object.assign(node, values), pathOf(place))
  }

  mkdir(path: string, mode = 0o777): void {
    const place = this.locate(path, false)
    if (place.node !== undefined) throw new Errno("EEXIST")
    this.add(place, { type: "Directory", entries: new Map(), ...this.volume.metadata(mode & 0o1777 & ~umask) })
  }

  symlink(target: string, path: string): void {
    if (target === "") throw new Errno("ENOENT")
    this.add(this.vacancy(path), { type: "SymbolicLink", target, ...this.volume.metadata(0o777) })
  }

  link(from: string, to: string): void {
    const node = this.lstat(from)
    const place = this.vacancy(to)
    permit(place.directory, May.write)
    if (node.type === "Directory") throw new Errno("EPERM")
    this.add(place, node)
  }

  /** Removes a file, a link or an empty directory. */
  unlink(path: string): void {
    const place = this.locate(path, false)
    if (isDots(place)) throw new Errno(place.name === "." ? "EINVAL" : "ENOTEMPTY")
    permit(place.directory, May.write)
    const node = existing(place)
    if (node.type === "Directory" && node.entries.size > 0) throw new Errno("ENOTEMPTY")
    this.observe("write", pathOf(place))
    this.volume.detach(place, node)
  }

  rename(from: string, to: string): void {
    const source = this.locate(from, false)
    const target = this.locate(to, false)
    if (isDots(source) || isDots(target)) throw new Errno("EBUSY")
    const node = existing({ ...source, slash: source.slash || target.slash })
    const replaced = target.node
    if (node === replaced) return
    if (isWithin(pathOf(source), pathOf(target))) throw new Errno("EINVAL")
    if (isWithin(pathOf(target), pathOf(source))) throw new Errno("ENOTEMPTY")
    permit(source.directory, May.write)
    permit(target.directory, May.write)
    if (replaced !== undefined && (replaced.type === "Directory") !== (node.type === "Directory")) {
      throw new Errno(node.type === "Directory" ? "ENOTDIR" : "EISDIR")
    }
    if (node.type === "Directory" && source.directory !== target.directory) permit(node, May.write)
    if (replaced?.type === "Directory" && replaced.entries.size > 0) throw new Errno("ENOTEMPTY")
    this.observe("write", pathOf(target))
    this.volume.detach(source, node)
    if (replaced !== undefined) replaced.names--
    this.volume.attach(target, node)
  }

  private noticingMiss(path: string, find: () => Node): Node {
    try {
      return find()
    } catch (error) {
      if (error instanceof Errno && error.code === "ENOENT") this.observe("miss", resolve(this.cwd, path))
      throw error
    }
  }

  private vacancy(path: string): Place {
    const place = this.locate(path, false)
    if (place.node !== undefined) throw new Errno("EEXIST")
    if (place.slash) throw new Errno("ENOENT")
    return place
  }

  private add(place: Place, node: Node): void {
    permit(place.directory, May.write)
    this.observe("write", pathOf(place))
    this.volume.attach(place, node)
  }

  private modify(file: File, path: string): void {
    file.modified = this.volume.now + 1
    this.volume.update(file, path)
  }
}
