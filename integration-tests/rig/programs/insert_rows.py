"""insert_rows.py DATABASE WHO COUNT: one of two SQLite writers, 0 and 1, with a transaction for each row.

Neither gets more than two rows ahead. So they contend from start to end, and each must see the other's rows.
"""

import sqlite3
import sys
import time

MAX_LEAD = 2

who, count = map(int, sys.argv[2:])
database = sqlite3.connect(sys.argv[1], timeout=120, isolation_level=None)
database.execute("create table if not exists rows (who, number, filling, unique (number, who))")
for number in range(count):
    while database.execute("select count(*) from rows where who != ?", [who]).fetchall()[0][0] + MAX_LEAD <= number:
        time.sleep(0.05)
    database.execute("insert into rows values (?, ?, ?)", [who, number, f"{who}:{number} " * 1000])
database.close()
