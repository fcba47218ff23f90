SELECT DISTINCT origin FROM origins ORDER BY origin;
