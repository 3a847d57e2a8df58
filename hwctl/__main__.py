"""The `hwctl` command, and `python -m hwctl`."""

from hwctl import own_packages


def main() -> None:
    own_packages.put_first()
    from hwctl import cli

    cli.main()


if __name__ == "__main__":
    main()
