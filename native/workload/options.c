#include "options.h"

#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char USAGE[] =
    "Usage: memheat-workload [OPTIONS]\n"
    "Fills memory, prints the truth about it as a JSON line, and keeps a part of it hot.\n"
    "\n"
    "  --size-mib N        memory to fill (256)\n"
    "  --hot-mib N         the part touched on every pass (an eighth)\n"
    "  --pattern NAME      block (default), scattered, islands or island-parts\n"
    "  --seed N            for the scattered pattern\n"
    "  --slow-mib N        another part, touched once a period\n"
    "  --slow-period-ms N  that period (5000)\n"
    "  --pause-ms N        sleep between passes (0)\n"
    "  --flush-tlb         flush the TLB before every pass\n"
    "  --huge, --hugetlb   use transparent or reserved huge pages\n"
    "  --file PATH         read a mapped file, which is extended if it is too short\n"
    "  --lock              lock the memory\n"
    "  --shared N          N processes map it all, and divide the hot part among them\n"
    "  --fork N            N sleeping children share it copy-on-write\n"
    "  --threads N         extra sleeping threads\n"
    "  --join FILE         first write the pid to this cgroup.procs\n"
    "  --seconds N         exit after this long\n"
    "  --die-with-parent   exit when the parent does\n"
    "\n"
    "Commands on stdin, each answered by a JSON line: move, migrate, grow MIB, stats.\n";

static const struct option FLAGS[] = {
    {"size-mib", required_argument, NULL, 's'}, {"hot-mib", required_argument, NULL, 'o'},
    {"pattern", required_argument, NULL, 'p'},  {"seed", required_argument, NULL, 'r'},
    {"slow-mib", required_argument, NULL, 'w'}, {"slow-period-ms", required_argument, NULL, 'W'},
    {"pause-ms", required_argument, NULL, 'P'}, {"flush-tlb", no_argument, NULL, 'T'},
    {"huge", no_argument, NULL, 'g'},           {"hugetlb", no_argument, NULL, 'G'},
    {"file", required_argument, NULL, 'f'},     {"lock", no_argument, NULL, 'l'},
    {"shared", required_argument, NULL, 'S'},   {"fork", required_argument, NULL, 'F'},
    {"threads", required_argument, NULL, 't'},  {"join", required_argument, NULL, 'j'},
    {"seconds", required_argument, NULL, 'e'},  {"die-with-parent", no_argument, NULL, 'd'},
    {"help", no_argument, NULL, 'h'},           {0},
};

static double parse_number(const char *text) {
  char *end;
  double value = strtod(text, &end);
  if (end == text || *end || !(value >= 0 && value <= 1e9)) errx(2, "bad number: %s", text);
  return value;
}

static enum pattern parse_pattern(const char *text) {
  static const char *const names[] = {"block", "scattered", "islands", "island-parts"};
  for (size_t i = 0; i < sizeof names / sizeof *names; i++)
    if (!strcmp(text, names[i])) return i;
  errx(2, "unknown pattern: %s", text);
}

struct options parse_options(int argc, char **argv) {
  struct options o = {.pages = 256 * PAGES_PER_MIB, .slow_period_ms = 5000};
  bool hot_given = false;
  for (int flag; (flag = getopt_long(argc, argv, "", FLAGS, NULL)) != -1;) {
    // clang-format off
    switch (flag) {
      case 's': o.pages = parse_number(optarg) * PAGES_PER_MIB; break;
      case 'o': o.hot_pages = parse_number(optarg) * PAGES_PER_MIB; hot_given = true; break;
      case 'p': o.pattern = parse_pattern(optarg); break;
      case 'r': o.seed = parse_number(optarg); break;
      case 'w': o.slow_pages = parse_number(optarg) * PAGES_PER_MIB; break;
      case 'W': o.slow_period_ms = parse_number(optarg); break;
      case 'P': o.pause_ms = parse_number(optarg); break;
      case 'T': o.flush_tlb = true; break;
      case 'g': o.huge = true; break;
      case 'G': o.hugetlb = true; break;
      case 'f': o.file = optarg; break;
      case 'l': o.lock = true; break;
      case 'S': o.sharers = parse_number(optarg); break;
      case 'F': o.forks = parse_number(optarg); break;
      case 't': o.threads = parse_number(optarg); break;
      case 'j': o.join = optarg; break;
      case 'e': o.seconds = parse_number(optarg); break;
      case 'd': o.die_with_parent = true; break;
      case 'h': fputs(USAGE, stdout); exit(0);
      default: fputs(USAGE, stderr); exit(2);
    }
    // clang-format on
  }
  if (optind < argc) errx(2, "unexpected argument: %s", argv[optind]);
  if (!hot_given) o.hot_pages = o.pages / 8;
  if (!o.pages) errx(2, "--size-mib must be at least one page");
  if (o.hot_pages + o.slow_pages > o.pages) errx(2, "the hot and slow parts exceed --size-mib");
  if (o.file && o.hugetlb) errx(2, "--file and --hugetlb exclude each other");
  return o;
}
