BEGIN TRANSACTION;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, campaign TEXT NOT NULL, body TEXT NOT NULL, refusal TEXT);
INSERT INTO "outbox" VALUES(1,'lfp 45 °C','{"channel": "pc:1", "cell": "from outbox", "cycle": 1, "kind": "ageing", "capacity_ah": 0.999, "energy_wh": null, "temperature_c": null, "resistance_ohm": null, "measured_at": null}','Another value is stored.');
INSERT INTO "outbox" VALUES(2,'lfp 45 °C','{"channel": "pc:1", "cell": "from outbox", "cycle": 2, "kind": "ageing", "capacity_ah": 0.998, "energy_wh": null, "temperature_c": null, "resistance_ohm": null, "measured_at": null}',NULL);
INSERT INTO "outbox" VALUES(3,'lfp 45 °C','{"channel": "pc:1", "cell": "from outbox", "cycle": 3, "kind": "ageing", "capacity_ah": 0.997, "energy_wh": null, "temperature_c": null, "resistance_ohm": null, "measured_at": null}',NULL);
INSERT INTO "outbox" VALUES(4,'lfp 45 °C','{"channel": "pc:1", "cell": "from outbox", "cycle": 4, "kind": "ageing", "capacity_ah": 0.996, "energy_wh": null, "temperature_c": null, "resistance_ohm": null, "measured_at": null}',NULL);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('outbox',4);
COMMIT;
