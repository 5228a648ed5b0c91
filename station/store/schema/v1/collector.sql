-- Only in a collector's copy: the version of each record that is stored. `epoch` counts the
-- station's databases. The setting `ledger` in `meta` holds which seqs have come.
CREATE TABLE received (
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    epoch INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    PRIMARY KEY (kind, key)
) WITHOUT ROWID;
