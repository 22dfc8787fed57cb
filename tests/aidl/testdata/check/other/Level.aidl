package check.other;

enum Level { LOW = -1, MID, HIGH, TOP = HIGH }
