<?xml version="1.0" encoding="utf-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>KBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Zürich"><coordinates><x>8.5</x><y>47.4</y></coordinates></node>
   <node id="Genève"><coordinates><x>6.1</x><y>46.2</y></coordinates></node>
   <node id="Basel"/>
  </nodes>
  <links>
   <link id="1"><source>Zürich</source><target>Genève</target>
    <preInstalledModule><capacity>1250000</capacity><cost>0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>9000000</capacity><cost>1</cost></addModule></additionalModules>
   </link>
   <link id="2"><source>Genève</source><target>Basel</target>
    <preInstalledModule><capacity>40500</capacity><cost>0</cost></preInstalledModule>
   </link>
   <link id="3"><source>Basel</source><target>Zürich</target>
    <additionalModules>
     <addModule><capacity>1.0E5</capacity><cost>3</cost></addModule>
     <addModule><capacity>25000</capacity><cost>1</cost></addModule>
    </additionalModules>
   </link>
  </links>
 </networkStructure>
 <demands><demand id="1"><source>Basel</source><target>Genève</target><demandValue>7</demandValue></demand></demands>
</network>
