"""``ivdose doctor``."""

import platform

import ivdose


def doctor() -> None:
    """Show which optional parts work, and how to mend the others."""
    from ivdose.installation import run_checks

    print(f"ivdose {ivdose.__version__} on Python {platform.python_version()}")
    print("The default backend needs none of these.\n", flush=True)
    for check in run_checks():
        print(f"{check.name:<7}{'ok' if check.works else 'not ok':<8}{check.version}".rstrip())
        if not check.works:
            print(f"{'':<7}{check.problem}\n{'':<7}Run: {check.remedy}")
