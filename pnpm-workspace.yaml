packages:
  - packages/*

# Each of these ships its binary in an optional dependency, so none needs its install script.
ignoredBuiltDependencies:
  - "@parcel/watcher"
  - esbuild
  - msgpackr-extract
  - protobufjs
