/**
 * The program that a launcher runs. It is Perl, which nearly every Unix has, because a shell cannot tell `exit 139` from
 * a crash, say why a program did not start, or leave the environment alone. It loads no module, to stay cheap to fork.
 *
 * It talks on descriptor 3. A request is its length, then the working directory, the number of environment fields (-1
 * for the same as before), those fields and the argv, with a NUL between any two. Replies are frames.
 */
import { lingerMillis } from "./Running.js"

/** A frame is one of these bytes and a 32-bit number: a pid, a count of bytes that follow, a wait status or an errno. */
export const Frame = { ready: 0, started: 1, output: 2, ended: 3, cannotEnter: 4, cannotStart: 5 } as const
export const frameHeader = 5

/** Its one argument is the shell text that kills a process tree. */
export const launcherProgram = String.raw`
$0 = "mortise launcher";
$^F = 2;
open(INHERITED, "+<&=3") && open(BUILD, "+<&", INHERITED) && close(INHERITED) or exit 1;
open(NULL, ">", "/dev/null") && pipe(ERRNO, REPORT) or exit 1;
binmode $_ for BUILD, ERRNO, REPORT;
# Handlers, unlike ignored signals, are not passed on to commands. This one makes select return when a command ends.
$SIG{CHLD} = $SIG{PIPE} = sub {};
vec($build, fileno(BUILD), 1) = 1;
vec($errno, fileno(ERRNO), 1) = 1;

sub abandon { exec "/bin/sh", "-c", $ARGV[0], "sh", $pid if $pid; exit }
sub frame { $reply .= pack("CN", @_) }
sub flush {
  while (length $reply) {
    $sent = syswrite(BUILD, $reply);
    if ($sent) { substr($reply, 0, $sent, "") } elsif ($! != 4) { abandon() }
  }
}
sub receive { $got = sysread(BUILD, $request, 65536, length $request); $got or !defined $got && $! == 4 or exit }
sub relay {
  $got = sysread(OUTPUT, $bytes, $_[0]);
  if ($got) { frame(${Frame.output}, $got); $reply .= $bytes } elsif (defined $got) { $open = "" }
}

frame(${Frame.ready}, 0);
while (1) {
  flush();
  $request = "";
  receive() until ($at = index($request, "\0") + 1) && length($request) >= $at + substr($request, 0, $at - 1);
  (undef, $cwd, $count, @argv) = split(/\0/, $request, -1);
  %ENV = splice(@argv, 0, $count) if $count >= 0;
  chdir($cwd) or frame(${Frame.cannotEnter}, $!), next;
  pipe(OUTPUT, INPUT) or frame(${Frame.cannotStart}, $!), next;
  $pid = fork;
  defined $pid or frame(${Frame.cannotStart}, $!), next;
  if (!$pid) {
    setpgrp(0, 0);
    open(STDOUT, ">&", INPUT) && open(STDERR, ">&", INPUT) && exec { $argv[0] } @argv;
    syswrite(REPORT, pack("N", $!));
    exit 127;
  }
  setpgrp($pid, $pid);
  close(INPUT);
  $open = "";
  vec($open, fileno(OUTPUT), 1) = 1;
  # The pid waits for the next flush, so that a quick command wakes the build only once.
  frame(${Frame.started}, $pid);
  # The timeout also covers a signal that arrives just before select is entered.
  for ($wait = 0.01; waitpid($pid, 1) == 0; ) {
    $found = select($ready = $build | $open, undef, undef, $wait);
    if ($found > 0) {
      abandon() if vec($ready, fileno(BUILD), 1);
      relay(65536);
      if ($open) { flush() } else { $wait = 0.001 }
    } elsif ($found == 0) {
      flush() if $wait >= 0.01;
      $wait *= 2 if $wait < 0.05;
    }
  }
  ($status, $pid) = ($?, 0);
  # The first read takes all that the command wrote. A daemon may hold the pipe open, so the others are counted.
  for ($turns = 4; $open && $turns--; ) {
    relay(1048576) if select($ready = $open, undef, undef, ${lingerMillis / 4000}) > 0;
  }
  close(OUTPUT);
  if ($status == 127 << 8 && select($ready = $errno, undef, undef, 0) > 0 && sysread(ERRNO, $bytes, 4)) {
    frame(${Frame.cannotStart}, unpack("N", $bytes));
  } else {
    frame(${Frame.ended}, $status);
  }
}`
