"""Builds the tree while the parser runs: one method for each rule of qmpst.lark."""
