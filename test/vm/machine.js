// The emulated machine that a guest kernel runs on.
import { join } from 'node:path';

export const architectureOf = (kernel) => (kernel.includes('arm64') ? 'arm64' : 'x64');

function processorOf({ kernel, paging }) {
  if (architectureOf(kernel) === 'x64') {
    const cpu = `max,la57=${paging === 5 ? 'on' : 'off'}`;
    // On a busy host, the kernel's checks of its clocks fail.
    return {
      program: 'qemu-system-x86_64',
      flags: ['-cpu', cpu],
      console: 'ttyS0 tsc=reliable no_timer_check',
    };
  }
  // The Cortex-A72 leaves the access flag to the kernel's fault handler, and "max" sets it itself.
  // What is turned off is slow to emulate.
  const cpu = kernel === 'debian-6.1-arm64' ? 'cortex-a72' : 'max,pauth=off,sve=off,sme=off';
  return {
    program: 'qemu-system-aarch64',
    flags: ['-machine', 'virt', '-cpu', cpu],
    console: 'ttyAMA0',
  };
}

function numaFlags({ numaNodes, memoryMib }) {
  return Array.from({ length: numaNodes > 1 ? numaNodes : 0 }, (_, node) => [
    ...['-object', `memory-backend-ram,id=ram${node},size=${memoryMib / numaNodes}M`],
    ...['-numa', `node,memdev=ram${node},cpus=${node}`],
  ]).flat();
}

/** `directory` has the guest's exchange/ and swap, and gets its console. */
export function qemuCommand(machine, directory, initramfs) {
  const { kernelDirectory, memoryMib, cpus, parallel, swapMib, kernelArguments } = machine;
  const { program, flags, console } = processorOf(machine);
  const share = (tag, path, flags) => [
    ...['-fsdev', `local,id=${tag},path=${path},security_model=none,multidevs=remap${flags}`],
    ...['-device', `virtio-9p-pci,fsdev=${tag},mount_tag=${tag}`],
  ];
  // The log level prefixes let kernelWarnings() tell warnings from news.
  const commandLine = `console=${console} console_msg_format=syslog loglevel=5 panic=-1 memheat_guest`;
  return [
    ...[program, '-nodefaults', '-no-reboot', '-display', 'none', '-nic', 'none'],
    ...['-accel', `tcg,thread=${parallel ? 'multi' : 'single'}`],
    ...[...flags, '-smp', cpus, '-m', memoryMib, ...numaFlags(machine)],
    ...['-kernel', join(kernelDirectory, 'vmlinuz'), '-initrd', initramfs],
    ...['-append', [commandLine, ...kernelArguments].join(' ')],
    ...['-serial', `file:${join(directory, 'console')}`],
    ...share('host', '/', ',readonly=on'),
    ...share('exchange', join(directory, 'exchange'), ''),
    ...(swapMib ? ['-drive', `file=${directory}/swap,format=raw,if=virtio,cache=unsafe`] : []),
  ].map(String);
}
