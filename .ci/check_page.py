"""Start `hgt serve` as installed, and fetch its first page and all that the page links to.

python check_page.py PATH_OF_HGT
"""

import re
import subprocess
import sys
import urllib.parse
import urllib.request

PATIENCE = 60  # seconds for one answer


def main(hgt: str) -> None:
    browser = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
    )
    command = [hgt, "serve", "class", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            left, seen = [address], set()
            while left:
                with browser.open(left.pop(), timeout=PATIENCE) as answer:
                    text = answer.read().decode(errors="replace")
                paths = set(re.findall(r'(?:href|src)="(/[\w./-]*)"', text)) - seen
                seen |= paths
                left += [urllib.parse.urljoin(address, path) for path in paths]
        finally:
            server.terminate()
    if not any(path.endswith(".css") for path in seen):
        sys.exit(f"The page links to no stylesheet, only to {sorted(seen)}.")


if __name__ == "__main__":
    main(sys.argv[1])
