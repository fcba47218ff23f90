UPDATE fleet SET instance = lower(hex(randomblob(16))) WHERE instance = '';
