<?xml version="1.0" encoding="UTF-8"?>
<instance>
  <info>
    <dataset>Invented samples</dataset>
    <name>islands</name>
  </info>
  <network>
    <nodes>
      <node id="0" type="0">
        <cx>0</cx>
        <cy>0</cy>
      </node>
      <node id="1" type="1">
        <cx>14</cx>
        <cy>9</cy>
      </node>
      <node id="2" type="1">
        <cx>6</cx>
        <cy>21</cy>
      </node>
      <node id="3" type="1">
        <cx>-11</cx>
        <cy>13</cy>
      </node>
      <node id="4" type="1">
        <cx>-8</cx>
        <cy>-12</cy>
      </node>
    </nodes>
    <euclidean/>
    <decimals>1</decimals>
  </network>
  <fleet>
    <vehicle_profile type="0">
      <departure_node>0</departure_node>
      <arrival_node>0</arrival_node>
      <capacity>10</capacity>
    </vehicle_profile>
  </fleet>
  <requests>
    <request id="1" node="1">
      <uncertain_quantity>
        <random_variable distribution="Poisson">
          <parameter name="lambda">4</parameter>
        </random_variable>
      </uncertain_quantity>
    </request>
    <request id="2" node="2">
      <uncertain_quantity>
        <random_variable distribution="Poisson">
          <parameter name="lambda">2.5</parameter>
        </random_variable>
      </uncertain_quantity>
    </request>
    <request id="3" node="3">
      <uncertain_quantity>
        <random_variable distribution="Normal">
          <parameter name="mean">6</parameter>
          <parameter name="sigma">1.5</parameter>
        </random_variable>
      </uncertain_quantity>
    </request>
    <request id="4" node="4">
      <quantity>3</quantity>
    </request>
  </requests>
</instance>
