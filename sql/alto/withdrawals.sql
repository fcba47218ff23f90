SELECT entity FROM alto_withdrawals ORDER BY entity;
