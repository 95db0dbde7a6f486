// Turns the system's reasons for not loading a binary into causes and the commands that fix them.
import { join } from 'node:path';
import { CovaryError } from '../core/errors.js';
import { packageFolder } from '../core/package-folder.js';
import { platformName, platformPackage, prebuiltPlatforms } from './binaries.js';

export interface Attempt {
  path: string;
  /** Absent if there is no such file. */
  error?: Error;
}

interface Remedy {
  cause: string;
  /** Other than building from source. */
  fix?: string;
  /** A new binary would fail in the same way. */
  survivesRebuild?: boolean;
}

/** The first whose sign is in the system's message applies. */
const REMEDIES: (Remedy & { sign: RegExp })[] = [
  {
    sign: /addons is disabled/,
    cause: 'Node was started with native addons switched off.',
    fix: 'Drop --no-addons, or under the permission model add --allow-addons.',
    survivesRebuild: true,
  },
  {
    sign: /failed to map segment/,
    cause: 'The folder is mounted noexec, or the limit on address space is too low.',
    fix: 'Install into a folder that allows programs to run, and check: ulimit -v',
    survivesRebuild: true,
  },
  {
    sign: /(GLIBC|GLIBCXX|CXXABI)_[\d.]+' not found|newer than running OS/,
    cause: 'The binary was built on a newer system than this one.',
  },
  {
    sign: /scipy_openblas\.dll: Windows error 126|specified module could not be found/,
    cause: 'Windows lacks the Visual C++ run-time library, or scipy_openblas.dll is not beside the binary.',
    fix: 'winget install Microsoft.VCRedist.2015+.x64',
  },
  {
    sign: /scipy_openblas/,
    cause: 'The OpenBLAS library that belongs beside the binary is missing or damaged.',
    fix: "Copy covary's folder whole, or install it again: npm ci",
  },
  {
    sign: /lib(openblas|lapacke)/,
    cause: "The binary was built against the system's OpenBLAS and LAPACKE, and this system lacks them.",
    fix: 'On Debian or Ubuntu: sudo apt-get install libopenblas0 liblapacke',
  },
  {
    sign: /libstdc\+\+|libgcc_s/,
    cause: 'The C++ run-time library is missing.',
    fix: 'sudo apt-get install libstdc++6, or on Alpine: apk add libstdc++',
  },
  {
    // glibc reports a binary for another processor as a file that does not exist.
    sign: /ELF|ld-linux|libc\.musl|mach-o|Win32 application|Exec format|too short|\.node: cannot open/i,
    cause: 'The binary is damaged, or was copied from another kind of system.',
    fix: 'Install on this system instead of copying node_modules to it: npm ci',
  },
];

export function loadFailure(attempts: Attempt[]): CovaryError {
  const errors = attempts.flatMap(({ error }) => error ?? []);
  const remedies: Remedy[] = [
    ...new Set(errors.flatMap((e) => REMEDIES.find(({ sign }) => sign.test(e.message)) ?? [])),
  ];
  if (process.env.COVARY_ADDON) {
    remedies.push({
      cause: 'COVARY_ADDON is set, so no other binary was tried.',
      fix: 'Point COVARY_ADDON at a covary.node for this system, or unset it.',
      survivesRebuild: true,
    });
  } else if (errors.length === 0) {
    remedies.push(explainAbsence());
  }

  const fixes = remedies.flatMap(({ fix }) => fix ?? []);
  if (!remedies.some(({ survivesRebuild }) => survivesRebuild)) {
    const buildScript = join(packageFolder(), 'scripts', 'build.mjs');
    fixes.push(`Build it here, with a C++20 compiler and pip: node "${buildScript}" --force`);
  }
  const section = (title: string, items: string[]): string[] =>
    items.length === 0 ? [] : [`${title}:`, ...items.map((item) => `  - ${item}`)];
  const lines = [
    `covary's native addon did not load on ${platformName()}, Node ${process.versions.node}.`,
    ...section('Tried', attempts.map(describeAttempt)),
    ...section(
      'Cause',
      remedies.map(({ cause }) => cause),
    ),
    ...section(fixes.length > 1 ? 'Fix, one of' : 'Fix', fixes),
  ];
  return new CovaryError('NATIVE_FAILURE', lines.join('\n'), { cause: errors[0] });
}

function describeAttempt({ path, error }: Attempt): string {
  const reason = error?.message.split('\n')[0].replace(`${path}: `, '') ?? 'no such file';
  return `${path}: ${reason}`;
}

function explainAbsence(): Remedy {
  if (platformPackage()) {
    return {
      cause: `The package ${platformPackage()}, which holds the binary, is not installed.`,
      fix: `Install on this system, with optional packages: npm install --include=optional`,
    };
  }
  const platforms = prebuiltPlatforms().filter((name) => name !== platformName());
  const carried = platforms.length > 0 ? `has binaries for ${platforms.join(', ')} only` : 'has no binary';
  return {
    cause: `This copy of covary ${carried}, and none was built here. Install scripts may have been off.`,
  };
}
